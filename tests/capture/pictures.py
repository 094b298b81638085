"""Files and scenes for the tests of reading and of pairs."""

import struct
import zlib

import cv2
import numpy as np
import tifffile

RGGB = np.array([[0, 1], [1, 2]])
X_TRANS = np.array(
    [[int(c) for c in row] for row in ("110112", "112110", "201021", "112110", "110112", "021201")]
)


def write_dng(
    path, mosaic, pattern=RGGB, *, black=512, white=16383, orientation=1, camera="Test One", tags=()
):
    """A DNG by another writer than the simulator's. `pattern` None is a sensor with no mosaic."""
    black = np.atleast_2d(black)
    extra = [
        (271, "s", 0, camera.split()[0]),
        (272, "s", 0, camera),
        (274, "H", 1, orientation),
        (50706, "B", 4, (1, 4, 0, 0)),
        (50713, "H", 2, black.shape),
        (50714, "H", black.size, black.ravel().tolist()),
        (50717, "I", 1, white),
        *tags,
    ]
    if pattern is not None:
        extra += [(33421, "H", 2, pattern.shape), (33422, "B", pattern.size, pattern.ravel().tolist())]
    photometric = "cfa" if pattern is not None else "minisblack"
    tifffile.imwrite(path, mosaic.astype(np.uint16), photometric=photometric, extratags=extra, metadata=None)
    if pattern is None:
        with tifffile.TiffFile(path, mode="r+") as tiff:
            tiff.pages.first.tags[262].overwrite(tifffile.PHOTOMETRIC.LINEAR_RAW)
    return path


def settings(shutter=None, iso=None, f_number=None, focal=None, flash=None, time=None):
    """EXIF as TIFF/EP tags."""
    ratios = ((33434, shutter), (33437, f_number), (37386, focal))
    tags = [(code, "2I", 1, (round(value * 100_000), 100_000)) for code, value in ratios if value]
    tags += [(code, "H", 1, value) for code, value in ((34855, iso), (37385, flash)) if value is not None]
    return tags + ([(36867, "s", 0, time.strftime("%Y:%m:%d %H:%M:%S"))] if time else [])


def sites(pattern, shape):
    """Each site's entry of a repeating pattern."""
    return np.pad(pattern, [(0, side - len(pattern)) for side in shape[:2]], mode="wrap")


def mosaic_of(linear, pattern=RGGB, black=512, white=16383):
    samples = np.take_along_axis(linear, sites(pattern, linear.shape)[..., None], 2)[..., 0]
    return np.rint(samples * (white - np.min(black)) + sites(np.atleast_2d(black), linear.shape)).clip(
        0, white
    )


def write_linear(path, linear, tags=()):
    tifffile.imwrite(path, linear.astype(np.float32), photometric="rgb", extratags=list(tags))
    return path


def png_with(path, values, *chunks):
    """An RGB PNG with extra chunks after its header."""
    data = cv2.imencode(".png", values[..., ::-1])[1].tobytes()
    extra = b"".join(
        struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))
        for name, body in chunks
    )
    path.write_bytes(data[:33] + extra + data[33:])
    return path


# As the ICC's own profiles state them, for D50.
SRGB_XYZ = np.array([[0.4361, 0.3851, 0.1431], [0.2225, 0.7169, 0.0606], [0.0139, 0.0971, 0.7141]])
PROPHOTO_XYZ = np.array([[0.7977, 0.1352, 0.0313], [0.2880, 0.7119, 0.0001], [0.0, 0.0, 0.8249]])


def fixed(*numbers):
    return struct.pack(f">{len(numbers)}i", *(round(65536 * number) for number in numbers))


def icc_profile(curve, primaries=SRGB_XYZ):
    """A matrix profile. `curve` is the body of its tone curve tags."""
    tags = {name + b"TRC": curve for name in (b"r", b"g", b"b")}
    for name, column in zip((b"r", b"g", b"b"), primaries.T, strict=True):
        tags[name + b"XYZ"] = b"XYZ \0\0\0\0" + fixed(*column)
    table, data = b"", b""
    for name, body in tags.items():
        table += struct.pack(">4sII", name, 132 + 12 * len(tags) + len(data), len(body))
        data += body
    return bytes(36) + b"acsp" + bytes(88) + struct.pack(">I", len(tags)) + table + data


def ramp(shape=(40, 60)):
    """A smooth picture that has no symmetry."""
    y, x = np.indices(shape) / np.reshape(shape, (2, 1, 1))
    return np.dstack([0.1 + 0.6 * x, 0.2 + 0.5 * y, 0.7 - 0.3 * x - 0.2 * y]).astype(np.float32)


def room(shape=(192, 256), seed=0, *, flash_shadows=True, ambient_shadows=True):
    """Colours under two lamps with their shadows, and under a flash with others: (no flash, pure flash)."""
    random = np.random.default_rng(seed)

    def shapes(count, background, value, blur):
        canvas = np.full((shape[0] * 2, shape[1] * 2, 3), background, np.float32)
        for _ in range(count):
            centre = (random.random(2) * canvas.shape[1::-1]).tolist()
            axes = (random.uniform(0.04, 0.2, 2) * max(canvas.shape)).tolist()
            cv2.ellipse(canvas, (centre, axes, random.uniform(0, 180)), value(), -1)
        return cv2.GaussianBlur(cv2.resize(canvas, shape[::-1], interpolation=cv2.INTER_AREA), (0, 0), blur)

    reflectance = shapes(70, 0.5, lambda: random.uniform(0.15, 0.9, 3).tolist(), 0.7)
    lamps = [shapes(8 * ambient_shadows, 1, lambda: (0, 0, 0), 1) for _ in range(2)]
    flash = shapes(5 * flash_shadows, 1, lambda: (0, 0, 0), 0.7)
    across = np.linspace(0.7, 1, shape[1], dtype=np.float32)[:, None]
    ambient = 0.03 + lamps[0] * np.float32([0.25, 0.16, 0.07]) + lamps[1] * np.float32([0.08, 0.14, 0.22])
    return reflectance * ambient, 0.4 * reflectance * flash * across


def noisy(linear, seed, shot=3e-5, read=1e-8):
    spread = np.sqrt(shot * linear.clip(0) + read)
    return (linear + spread * np.random.default_rng(seed).standard_normal(linear.shape)).astype(np.float32)


def moved(image, homography):
    flags = cv2.INTER_LANCZOS4
    return cv2.warpPerspective(image, homography, image.shape[1::-1], None, flags, cv2.BORDER_REFLECT)


def hand_held(shape, right=0.0, down=0.0, turn_deg=0.0, tilt=0.0):
    centre = np.array([[1, 0, shape[1] / 2], [0, 1, shape[0] / 2], [0, 0, 1]])
    cos, sin = np.cos(np.radians(turn_deg)), np.sin(np.radians(turn_deg))
    motion = [[cos, -sin, right], [sin, cos, down], [tilt / shape[1], 0, 1]]
    return centre @ motion @ np.linalg.inv(centre)
