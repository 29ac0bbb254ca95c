"""Diffie-Hellman on P-256. It is not constant-time, so it is for tests only."""

import hashlib
import secrets

P = 2**256 - 2**224 + 2**192 + 2**96 - 1
B = 0x5AC635D8AA3A93E7B3EBBD55769886BC651D06B0CC53B0F63BCE3C3E27D2604B
ORDER = 0xFFFFFFFF00000000FFFFFFFFFFFFFFFFBCE6FAADA7179E84F3B9CAC2FC632551
GENERATOR = (
    0x6B17D1F2E12C4247F8BCE6E563A440F277037D812DEB33A0F4A13945D898C296,
    0x4FE342E2FE1A7F9B8EE7EB4A7C0F9E162BCE33576B315ECECBB6406837BF51F5,
)


def on_curve(point):
    x, y = point
    return x < P and y < P and (y * y - x**3 + 3 * x - B) % P == 0


def add(first, second):
    (x1, y1), (x2, y2) = first, second
    rise, run = (3 * x1 * x1 - 3, 2 * y1) if first == second else (y2 - y1, x2 - x1)
    slope = rise * pow(run, -1, P) % P
    x = (slope * slope - x1 - x2) % P
    return x, (slope * (x1 - x) - y1) % P


def multiply(scalar, point):
    """With 0 < scalar < ORDER, no step meets the point at infinity."""
    result = point
    for bit in f"{scalar:b}"[1:]:
        result = add(result, result)
        if bit == "1":
            result = add(result, point)
    return result


def key_pair():
    private = 1 + secrets.randbelow(ORDER - 1)
    return private, multiply(private, GENERATOR)


def shared_key(private, public):
    return hashlib.sha256(multiply(private, public)[0].to_bytes(32, "big")).digest()
