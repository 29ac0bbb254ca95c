"""The parts of Google's UKEY2, Nearby Connections and Nearby Sharing messages that are used."""

from enum import IntEnum

from .protobuf import decode, encode

Medium = IntEnum("Medium", {"BLUETOOTH": 2, "HOTSPOT": 3, "BLE": 4, "LAN": 5, "DIRECT": 8})
Os = IntEnum("Os", {"ANDROID": 1, "WINDOWS": 3, "LINUX": 100})
Packet = IntEnum("Packet", "DATA CONTROL ACK")
Payload = IntEnum("Payload", "BYTES FILE")
Control = IntEnum("Control", "ERROR CANCELLED")
Event = IntEnum("Event", "AVAILABLE LAST_WRITE SAFE_TO_CLOSE INTRODUCTION FAILURE ACK REQUEST")
Status = IntEnum("Status", "ACCEPT REJECT NO_SPACE UNSUPPORTED TIMED_OUT")
FileType = IntEnum("FileType", "IMAGE VIDEO APP AUDIO DOCUMENT")
TextType = IntEnum("TextType", "TEXT URL ADDRESS PHONE")
Security = IntEnum("Security", "OPEN WPA WEP SAE")
LAST_CHUNK = 1

UKEY2 = {"type": (1, int), "data": (2, bytes)}
ALERT = {"type": (1, int), "text": (2, str)}
CLIENT_INIT = {
    "version": (1, int),
    "random": (2, bytes),
    "commitments": (3, [{"cipher": (1, int), "commitment": (2, bytes)}]),
    "next_protocol": (4, str),
}
SERVER_INIT = {"version": (1, int), "random": (2, bytes), "cipher": (3, int), "key": (4, bytes)}
CLIENT_FINISHED = {"key": (1, bytes)}
PUBLIC_KEY = {"type": (1, int), "point": (2, {"x": (1, bytes), "y": (2, bytes)})}

SECURE_MESSAGE = {"signed": (1, bytes), "signature": (2, bytes)}
_HEADER = {
    "signature_scheme": (1, int),
    "encryption_scheme": (2, int),
    "iv": (5, bytes),
    "metadata": (6, {"type": (1, int), "version": (2, int)}),
}
HEADER_AND_BODY = {"header": (1, _HEADER), "body": (2, bytes)}
NUMBERED = {"message": (1, bytes), "sequence": (2, int)}

_MEDIUM_METADATA = {"supports_5_ghz": (1, int), "ip_address": (3, bytes), "ap_frequency": (6, int)}
_REQUEST = {
    "endpoint_id": (1, str),
    "endpoint_name": (2, bytes),
    "nonce": (4, int),
    "mediums": (5, [int]),
    "endpoint_info": (6, bytes),
    "medium_metadata": (7, _MEDIUM_METADATA),
    "keep_alive_interval_ms": (8, int),
    "keep_alive_timeout_ms": (9, int),
}
_RESPONSE = {
    "status": (1, int),
    "response": (3, int),
    "os": (4, {"type": (1, int)}),
    "multiplex_bitmask": (5, int),
    "safe_to_disconnect": (7, int),
    "keep_alive_timeout_ms": (9, int),
}
_PAYLOAD_HEADER = {
    "id": (1, int),
    "type": (2, int),
    "size": (3, int),
    "sensitive": (4, int),
    "name": (5, str),
    "folder": (6, str),
    "modified_ms": (7, int),
}
_PAYLOAD = {
    "packet": (1, int),
    "header": (2, _PAYLOAD_HEADER),
    "chunk": (3, {"flags": (1, int), "offset": (2, int), "body": (3, bytes)}),
    "control": (4, {"event": (1, int), "offset": (2, int)}),
}
_NETWORK = {"ssid": (1, str), "password": (2, str), "port": (3, int)}
_PATH = {
    "medium": (1, int),
    "hotspot": (2, _NETWORK | {"gateway": (4, str), "frequency": (5, int)}),
    "lan": (3, {"ip": (1, bytes), "port": (2, int)}),
    "direct": (6, _NETWORK | {"frequency": (4, int), "gateway": (5, str)}),
    "supports_ack": (9, int),
    "request": (10, {"mediums": (1, [int]), "metadata": (2, _MEDIUM_METADATA)}),
}
_UPGRADE = {
    "event": (1, int),
    "path": (2, _PATH),
    "introduction": (3, {"endpoint_id": (1, str)}),
    "ack": (4, {}),
}
_FILE = {
    "name": (1, str),
    "type": (2, int),
    "payload_id": (3, int),
    "size": (4, int),
    "mime_type": (5, str),
    "id": (6, int),
    "folder": (7, str),
}
_TEXT = {
    "title": (2, str),
    "type": (3, int),
    "payload_id": (4, int),
    "size": (5, int),
    "id": (6, int),
}
_WIFI = {"ssid": (2, str), "security": (3, int), "payload_id": (4, int), "id": (5, int)}
_INTRODUCTION = {
    "files": (1, [_FILE]),
    "texts": (2, [_TEXT]),
    "wifi": (4, [_WIFI]),
    "use_case": (8, int),
}
_PAIRED_KEY = {"signed": (1, bytes), "secret_id_hash": (2, bytes), "qr_signature": (4, bytes)}
WIFI_CREDENTIALS = {"password": (1, str), "hidden": (2, int)}


class Frames:
    """A family of frames. Each kind has a type, the number of its body's field, and a schema."""

    def __init__(self, **kinds):
        self._types = {kind: type_ for kind, (type_, _, _) in kinds.items()}
        self._kinds = {type_: kind for kind, type_ in self._types.items()}
        bodies = {kind: (number, schema) for kind, (_, number, schema) in kinds.items()}
        self._schema = {"version": (1, int), "v1": (2, {"type": (1, int)} | bodies)}

    def encode(self, kind, body=None):
        v1 = {"type": self._types[kind]} | ({} if body is None else {kind: body})
        return encode(self._schema, {"version": 1, "v1": v1})

    def decode(self, data):
        """The kind, which is None if it is unknown, and the body."""
        frame = decode(self._schema, data)
        if frame.get("version") != 1 or "v1" not in frame:
            raise ValueError("a frame is not of version 1")
        kind = self._kinds.get(frame["v1"].get("type"))
        return kind, frame["v1"].get(kind, {})


OFFLINE = Frames(
    request=(1, 2, _REQUEST),
    response=(2, 3, _RESPONSE),
    payload=(3, 4, _PAYLOAD),
    upgrade=(4, 5, _UPGRADE),
    keep_alive=(5, 6, {"ack": (1, int), "sequence": (2, int)}),
    disconnection=(6, 7, {"request": (1, int), "ack": (2, int)}),
    upgrade_retry=(12, 13, {"mediums": (1, [int]), "is_request": (2, int)}),
    future=(99, 100, {"anything": (1, bytes)}),
)
SHARING = Frames(
    introduction=(1, 2, _INTRODUCTION),
    response=(2, 3, {"status": (1, int)}),
    paired_key=(3, 4, _PAIRED_KEY),
    paired_key_result=(4, 5, {"status": (1, int)}),
    certificates=(5, 6, {"certificates": (1, [{"secret_id": (1, bytes)}])}),
    cancel=(6, None, {}),
    progress=(7, 7, {"start_transfer": (2, int)}),
    future=(99, 100, {"anything": (1, bytes)}),
)
