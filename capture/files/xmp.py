"""The colour space that an editor notes in a file's XMP packet, even when it embeds no profile."""

import re


def named_space(packet: bytes) -> str | None:
    """The name of the profile that a picture was saved in, or else EXIF's colour space as XMP copies it."""
    return _property(packet, b"photoshop:ICCProfile") or (
        "sRGB" if _property(packet, b"exif:ColorSpace") == "1" else None
    )


def _property(packet: bytes, name: bytes) -> str | None:
    """A simple property, which may be written as an attribute or as an element."""
    found = re.search(rb"[<\s]" + name + rb"""(?:\s*=\s*["']|>)([^<"']{1,200})""", packet)
    return found[1].decode(errors="replace").strip() if found else None
