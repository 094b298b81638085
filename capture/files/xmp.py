"""XMP packets: a label as one, and the colour space that an editor notes even when it embeds no profile."""

import re
from html import escape

from twoshot.capture.files.labels import Label

_NAMESPACES = {
    "dc": "http://purl.org/dc/elements/1.1/",
    "xmp": "http://ns.adobe.com/xap/1.0/",
    "tiff": "http://ns.adobe.com/tiff/1.0/",
    "aux": "http://ns.adobe.com/exif/1.0/aux/",
    "photoshop": "http://ns.adobe.com/photoshop/1.0/",
}
_ANY_LANGUAGE = '<rdf:Alt><rdf:li xml:lang="x-default">{}</rdf:li></rdf:Alt>'
_LIST = "<rdf:Seq><rdf:li>{}</rdf:li></rdf:Seq>"
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# However they are escaped, a label's texts then fit the 64 KB that JPEG gives a packet.
_MOST_CHARACTERS = 1200


def fit_text(text: str) -> str:
    """Text as a picture can hold it: of bounded length, and with no character that XML forbids."""
    short = text if len(text) <= _MOST_CHARACTERS else f"{text[: _MOST_CHARACTERS - 1]}…"
    return _NOT_XML.sub("\ufffd", short)


def xmp_packet(label: Label) -> bytes:
    """The packet, or nothing if the label is empty."""
    about, shot = label.about, label.shot
    properties = (
        ("dc:title", _ANY_LANGUAGE, about.object),
        ("dc:creator", _LIST, about.operator),
        ("dc:rights", _ANY_LANGUAGE, about.rights),
        ("dc:description", _ANY_LANGUAGE, about.note),
        ("photoshop:Headline", "{}", label.description),
        ("photoshop:DateCreated", "{}", shot.time and shot.time.isoformat(timespec="seconds")),
        ("tiff:Model", "{}", shot.camera),
        ("aux:Lens", "{}", shot.lens),
        ("aux:SerialNumber", "{}", shot.serial),
        ("xmp:CreatorTool", "{}", label.software),
    )
    lines = [f"<{n}>{form.format(escape(fit_text(text)))}</{n}>\n" for n, form, text in properties if text]
    if not lines:
        return b""
    namespaces = "".join(f' xmlns:{prefix}="{name}"' for prefix, name in _NAMESPACES.items())
    return (
        '<?xpacket begin="\ufeff" id="W5M0MpCehiHzreSzNTczkc9d"?>\n<x:xmpmeta xmlns:x="adobe:ns:meta/">\n'
        '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">\n'
        f'<rdf:Description rdf:about=""{namespaces}>\n{"".join(lines)}</rdf:Description>\n'
        '</rdf:RDF>\n</x:xmpmeta>\n<?xpacket end="w"?>'
    ).encode()


def named_space(packet: bytes) -> str | None:
    """The name of the profile that a picture was saved in, or else EXIF's colour space as XMP copies it."""
    return _property(packet, b"photoshop:ICCProfile") or (
        "sRGB" if _property(packet, b"exif:ColorSpace") == "1" else None
    )


def _property(packet: bytes, name: bytes) -> str | None:
    """A simple property, which may be written as an attribute or as an element."""
    found = re.search(rb"[<\s]" + name + rb"""(?:\s*=\s*["']|>)([^<"']{1,200})""", packet)
    return found[1].decode(errors="replace").strip() if found else None
