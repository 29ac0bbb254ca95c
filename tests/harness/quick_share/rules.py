"""What a device demands of single frames. Rules about order and time are in the sessions.

Those for every personality are from google/nearby: `offline_frames_validator.cc`,
`payload_manager.cc` and `incoming_share_session.cc`.
"""

import ipaddress
import re

from .endpoint import Endpoint
from .errors import require
from .messages import LAST_CHUNK, Medium, Os, Packet, Payload


def check_request(personality, request):
    require(len(request.get("endpoint_id", "")) == 4, "the request has no endpoint id")
    require(request.get("endpoint_name"), "the request has no endpoint name")
    require(Endpoint.parse(request.get("endpoint_info", b"")).name, "the sender has no name")
    if personality.needs_mediums:
        require(Medium.LAN in request.get("mediums", []), "the request has no mediums")


def check_response(personality, response):
    require(response.get("response") == 1, "the response does not accept")
    require(response.get("status") == 0, "the response lacks the status that old devices read")
    if personality.needs_android_response:
        require(response.get("os") == {"type": Os.ANDROID}, "the OS is not Android")
        require(response.get("multiplex_bitmask") == 0, "the bitmask is not an explicit 0")
        require(response.get("safe_to_disconnect") == 1, "safe-to-disconnect is not 1")
        require(response.get("keep_alive_timeout_ms"), "the response has no keep-alive timeout")


def check_payload(personality, payload):
    require("header" in payload and "packet" in payload, "a payload lacks its header or type")
    if payload["packet"] == Packet.ACK:
        return
    header = payload["header"]
    part = payload.get("chunk" if payload["packet"] == Packet.DATA else "control", {})
    require(header.get("id"), "a payload's id is 0")
    require(0 <= part.get("offset", -1) <= header.get("size", -1), "an offset or size is wrong")
    is_file = header.get("type") == Payload.FILE
    if is_file:
        require(not re.search(r"[:/\\\0]", header.get("name", "")), "a file's name is illegal")
        require(not re.search(r"[:\0]|\.\.", header.get("folder", "")), "a folder is illegal")
    if payload["packet"] != Packet.DATA:
        return
    require("flags" in part, "a chunk has no flags")
    last, body = part["flags"] & LAST_CHUNK, part.get("body")
    require(last or body is not None, "a chunk has no body")
    require(not (last and body and personality.needs_empty_last_chunk), "the last chunk has data")
    # `BytesInternalPayload` keeps the first chunk and drops the others.
    require(is_file or not body or len(body) == header["size"], "a BYTES payload is in pieces")


def check_introduction(personality, introduction):
    entries = attachments(introduction)
    for key in ("id", "payload_id"):
        require(len({it.get(key, 0) for it in entries}) == len(entries), f"an {key} is used twice")
    if personality.needs_ids_and_use_case:
        require(all(it.get("id") for it in entries), "an attachment's id is 0")
        require(introduction.get("use_case") == 1, "the introduction has no use case")


def is_supported(introduction):
    """One empty file or text is enough for the whole offer to be refused."""
    sized = introduction.get("files", []) + introduction.get("texts", [])
    return bool(attachments(introduction)) and all(it.get("size", 0) > 0 for it in sized)


def attachments(introduction):
    return [entry for key in ("files", "texts", "wifi") for entry in introduction.get(key, [])]


def check_path(path):
    key = {Medium.LAN: "lan", Medium.HOTSPOT: "hotspot", Medium.DIRECT: "direct"}
    way = path.get(key.get(path.get("medium")))
    require(way, "an upgrade has no credentials for its medium")
    require(1 <= way.get("port", 0) <= 65535, "an upgrade has no port")
    address = ipaddress.ip_address(way.get("ip") or way.get("gateway", ""))
    if path["medium"] == Medium.LAN:
        require(not (address.is_loopback or address.is_link_local), f"{address} is not routable")
        return
    require(way.get("ssid") and 8 <= len(way.get("password", "")) <= 64, "the login is not valid")
    if path["medium"] == Medium.DIRECT:
        require(re.fullmatch("DIRECT-[a-zA-Z0-9]{2}.{0,23}", way["ssid"]), "not a group's SSID")
        require(way.get("frequency", -2) >= -1, "the group has no frequency")
