"""Tag blocks byte by byte, in the forms that FFmpeg does not write."""

import struct


def id3v1(title="", artist="", year="", encoding="latin-1"):
    fields = b"".join(text.encode(encoding).ljust(30, b"\0") for text in (title, artist, ""))
    return b"TAG" + fields + year.encode().ljust(34, b"\0") + b"\xff"


def id3v2(frames, encoding="latin-1", version=3):
    """Every encoding but UTF-16 is declared as Latin-1. Frames are under 128 bytes."""
    body = b""
    for name, text in frames.items():
        data = bytes([encoding == "utf-16"]) + text.encode(encoding)
        body += name.encode() + (len(data).to_bytes(3) if version == 2 else len(data).to_bytes(4) + bytes(2)) + data
    body += bytes(16)
    return b"ID3" + bytes([version, 0, 0, 0, 0, len(body) >> 7, len(body) & 127]) + body


def apev2(fields):
    items = b"".join(
        struct.pack("<II", len(text.encode()), 0) + f"{name}\0{text}".encode() for name, text in fields.items()
    )
    return items + b"APETAGEX" + struct.pack("<IIII", 2000, len(items) + 32, len(fields), 0) + bytes(8)


def box(kind, body):
    return (8 + len(body)).to_bytes(4) + kind + body


def with_itunes_field(m4a, name, text):
    label = box(b"mean", bytes(4) + b"com.apple.iTunes") + box(b"name", bytes(4) + name.encode())
    return with_itunes_values(m4a, b"----", [text], label)


def with_itunes_values(m4a, atom, texts, label=b""):
    values = b"".join(box(b"data", b"\0\0\0\1" + bytes(4) + text.encode()) for text in texts)
    data, field = bytearray(m4a), box(atom, label + values)
    for kind in (b"moov", b"udta", b"meta", b"ilst"):  # each holds the next, and all end with the file
        at = data.rindex(kind) - 4
        data[at : at + 4] = (len(data) - at + len(field)).to_bytes(4)
    return bytes(data + field)


def with_riff_chunk(wav, kind, body):
    data = wav + kind + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)
    return data[:4] + struct.pack("<I", len(data) - 8) + data[8:]
