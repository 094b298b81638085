"""Tell which kind of picture a file is, and refuse what cannot be one."""

from enum import StrEnum
from pathlib import Path

from twoshot.rigs.base.limits import MAX_PIXELS
from twoshot.rigs.base.storage import read_failure
from twoshot.rigs.errors import InputError

_RAW_NAMES = (
    "3fr arw cr2 cr3 crw dcr dng erf fff gpr iiq k25 kdc mdc mef mos mrw nef nrw orf ori pef raf raw rw2 rwl "
    "sr2 srf srw x3f"
)
RAW_SUFFIXES = frozenset(f".{name}" for name in _RAW_NAMES.split())
# Of several files of one shot, the earliest kind here is the most faithful.
PICTURE_SUFFIXES = (".exr", ".tiff", ".tif", ".png", ".bmp", ".hif", ".heif", ".heic", ".jpeg", ".jpg")
_HEIF_BRANDS = (b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx", b"mif1", b"msf1")


class Format(StrEnum):
    """A kind of file."""

    RAW = "camera raw"
    TIFF = "TIFF"
    PNG = "PNG"
    EXR = "EXR"
    JPEG = "JPEG"
    BMP = "BMP"
    HEIF = "HEIF"


def format_of(path: Path) -> Format:
    """A file's kind, by its first bytes. Whatever is not a known picture is left for LibRaw to try."""
    try:
        with path.open("rb") as file:
            head = file.read(16)
    except OSError as error:
        raise read_failure(path, error) from error
    if not head:
        raise InputError(f"{path} is empty. Copy it from the camera again.")
    named_raw = path.suffix.lower() in RAW_SUFFIXES
    if head.startswith(b"\x89PNG\r\n\x1a\n"):
        return Format.PNG
    if head.startswith(b"\xff\xd8\xff"):
        return Format.JPEG
    if head.startswith(b"v/1\x01"):
        return Format.EXR
    if head[4:8] == b"ftyp" and head[8:12] in _HEIF_BRANDS:
        return Format.HEIF
    if head.startswith(b"BM") and not named_raw:
        return Format.BMP
    if head[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+") and not named_raw:
        return Format.RAW if _holds_sensor_data(path) else Format.TIFF
    return Format.RAW


def _holds_sensor_data(path: Path) -> bool:
    """Whether a TIFF is a raw file under another name. Its first page would be only a thumbnail."""
    import tifffile

    from twoshot.capture.files.quiet import quietly

    sensor = (tifffile.PHOTOMETRIC.CFA, tifffile.PHOTOMETRIC.LINEAR_RAW)
    try:
        with quietly(), tifffile.TiffFile(path) as tiff:
            first = tiff.pages.first
            tiff.filehandle.seek(8)
            if tiff.filehandle.read(3) == b"CR\x02":
                return True
            return any(page.keyframe.photometric in sensor for page in (first, *(first.pages or ())))
    except Exception:  # The TIFF reader meets the same fault, and reports it.
        return False


def check_pixel_count(path: Path, width: int, height: int) -> None:
    """Refuse a picture whose header gives too many pixels, or none."""
    if width * height > MAX_PIXELS:
        raise InputError(
            f"{path} is {width} × {height} pixels, and the limit is {MAX_PIXELS // 10**6} megapixels. "
            "Crop it or scale it down."
        )
    if width < 1 or height < 1:
        raise InputError(f"{path} holds no pixels. Export it again.")


def damaged(path: Path, kind: Format) -> InputError:
    """The message for a file that its decoder gave up on."""
    return InputError(
        f"{path} is a truncated or damaged {kind} file, or a variant that cannot be decoded. "
        "Copy it from the camera or export it again."
    )
