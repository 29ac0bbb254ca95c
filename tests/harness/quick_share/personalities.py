"""How devices differ. What Google's own source demands applies to all of them: see `rules`."""

from dataclasses import dataclass

from .messages import Os


@dataclass(frozen=True)
class Personality:
    """`dataclasses.replace` makes a variant, such as one with more patience for a slow link."""

    name: str
    os: int = Os.ANDROID
    device_type: int = 1
    safe_to_disconnect: int = 1
    chunk_size: int = 64 * 1024
    # Seconds: between its own keep-alives, of silence, for a step, and for the user's answer.
    keep_alive: float = 10
    silence: float = 30
    patience: float = 15
    consent: float = 60
    # Seconds after the responses in which it cannot decrypt yet.
    deaf_for: float = 0
    # Seconds for which the connection must outlast the last chunk.
    saves_for: float = 0

    needs_mediums: bool = False
    needs_android_response: bool = False
    needs_signed_coordinates: bool = False
    needs_empty_last_chunk: bool = False
    needs_ids_and_use_case: bool = False
    needs_safe_disconnection: bool = False
    sends_unknown_frames: bool = False
    # As a sender: Response(accept), certificates and progress.
    sends_extra_sharing_frames: bool = False
    flags_its_last_data: bool = False


SAMSUNG = Personality(
    "Galaxy",
    saves_for=0.1,
    needs_mediums=True,
    needs_android_response=True,
    needs_signed_coordinates=True,
    needs_empty_last_chunk=True,
    needs_ids_and_use_case=True,
    needs_safe_disconnection=True,
    sends_extra_sharing_frames=True,
)
PIXEL = Personality("Pixel", deaf_for=0.2, needs_mediums=True, sends_unknown_frames=True)
WINDOWS = Personality(
    "Surface",
    os=Os.WINDOWS,
    device_type=3,
    safe_to_disconnect=0,
    chunk_size=512 * 1024,
    keep_alive=5,
    saves_for=0.3,
)
PERSONALITIES = {"samsung": SAMSUNG, "pixel": PIXEL, "windows": WINDOWS}
