"""The one reader of text input, as editors, Windows and spreadsheets save it."""

import codecs
import json
from pathlib import Path
from typing import Any

from twoshot.rigs.base.limits import MAX_TEXT_BYTES
from twoshot.rigs.base.storage import read_failure
from twoshot.rigs.errors import InputError

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# How .xlsx, .ods and .zip files start, then .xls, .rtf and .pdf.
_DOCUMENTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"{\\rtf", b"%PDF-")


def read_text(path: Path, *, max_bytes: int = MAX_TEXT_BYTES, names_matter: bool = True) -> str:
    """A text file's content, with `\\n` line ends and no byte-order mark.

    A legacy code page cannot be told from the bytes. Such a file is refused where `names_matter`, and
    read as Latin-1 where only its numbers are used.
    """
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise read_failure(path, error) from error
    if len(data) > max_bytes:
        raise InputError(
            f"{path} is over the limit of {max_bytes >> 20} MB. Check that it is the right file."
        )
    if data.startswith(_DOCUMENTS):
        raise InputError(f"{path} is a spreadsheet, document or archive. Export it as CSV or plain text.")
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        if names_matter:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"{path}, line {line}, is not Unicode text. Save the file as UTF-8.") from error
        text = data.decode("latin-1")
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(f"{path} is not a text file. Export it as plain text or CSV.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    head = data[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    return "utf-8"


def read_json(path: Path) -> dict[str, Any]:
    """A JSON file that holds one object."""
    remedy = "Check that it is the right file, or restore it from a copy."
    try:
        content = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}, is not valid JSON: {error.msg}. {remedy}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} holds JSON too deep or numbers too long to read. {remedy}") from error
    if not isinstance(content, dict):
        raise InputError(f"{path} does not hold a JSON object. {remedy}")
    return content
