"""What can be shared. Each thing has its entry in the introduction, and one payload."""

from dataclasses import dataclass, field

from .messages import WIFI_CREDENTIALS, Payload, Security, TextType
from .protobuf import encode
from .session import new_payload_id


@dataclass
class Attachment:
    id: int = field(default_factory=new_payload_id, kw_only=True)
    payload_id: int = field(default_factory=new_payload_id, kw_only=True)

    @property
    def entry(self):
        return {"id": self.id, "payload_id": self.payload_id} | self._details()

    @property
    def header(self):
        return {"id": self.payload_id, "type": Payload.BYTES, "size": len(self.content)}


@dataclass
class File(Attachment):
    name: str
    content: bytes = field(repr=False)
    folder: str = ""
    modified_ms: int = 1_600_000_000_000
    listed_under = "files"

    @property
    def header(self):
        place = {"name": self.name, "folder": self.folder, "modified_ms": self.modified_ms}
        return super().header | {"type": Payload.FILE} | place

    def _details(self):
        kind = {"type": 0, "mime_type": "application/octet-stream"}
        return {"name": self.name, "folder": self.folder, "size": len(self.content)} | kind


@dataclass
class Text(Attachment):
    text: str
    type: int = TextType.TEXT
    listed_under = "texts"

    @property
    def content(self):
        return self.text.encode()

    def _details(self):
        return {"title": self.text[:32], "type": self.type, "size": len(self.content)}


@dataclass
class Wifi(Attachment):
    ssid: str
    password: str
    security: int = Security.WPA
    listed_under = "wifi"

    @property
    def content(self):
        return encode(WIFI_CREDENTIALS, {"password": self.password, "hidden": False})

    def _details(self):
        return {"ssid": self.ssid, "security": self.security}
