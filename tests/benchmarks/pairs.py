"""How well a pair's motion, noise and exposure ratio are recovered: python -m tests.benchmarks.pairs CASES

CASES is a folder of benchmark cases, each with an unshifted noflash.png and flash.png.
"""

import sys
import tempfile
from pathlib import Path

import cv2
import numpy as np

from tests.capture.pictures import hand_held, moved, noisy, write_linear
from twoshot.capture.files.reading import read_photograph
from twoshot.capture.pair.alignment import estimate_motion
from twoshot.capture.pair.loading import load_pair
from twoshot.rigs.errors import InputError

MOTIONS = [(0.4, 0.2, 0), (1.5, -0.7, 0.2), (6, 4, -1), (-15, 9, 2), (3, 2, -4), (20, 5, 1)]
ADDED_SHOT = 1e-3


def alignment_errors_px(dark, lit):
    """For each motion, the mean error over the pixels that the flash lights."""
    seen = lit.sum(axis=2) > 0.2 * lit.sum(axis=2).mean()
    points = np.argwhere(seen)[None, ::50, ::-1].astype(float)
    for motion in MOTIONS:
        truth = hand_held(dark.shape, *motion)
        found = estimate_motion(dark, moved(lit, truth)).homography
        gaps = cv2.perspectiveTransform(points, found) - cv2.perspectiveTransform(points, truth)
        yield np.linalg.norm(gaps, axis=2).mean()


def main(cases, scratch):
    print(f"{'case':28}{'worst alignment':>18}{'noise found/true':>18}{'ratio found/true':>18}")
    for case in sorted(cases.iterdir()):
        dark, lit = (read_photograph(case / name).pixels for name in ("noflash.png", "flash.png"))
        if estimate_motion(dark, lit).shift_px:
            print(f"{case.name:28}{'already shifted':>18}")
            continue
        files = write_linear(scratch / "a.tif", dark), write_linear(scratch / "b.tif", lit)
        own = load_pair(*files).noflash_noise
        try:
            found = load_pair(files[0], write_linear(files[1], lit / 2)).exposure_ratio
            ratio = f"{2 * found:.2f}"
        except InputError:
            ratio = "refused"
        for seed, (path, frame) in enumerate(zip(files, (dark, lit), strict=True)):
            write_linear(path, noisy(frame, seed, ADDED_SHOT))
        both, level = load_pair(*files).noflash_noise, np.median(dark[dark > 0.01])
        added = ((both.shot - own.shot) * level + both.read - own.read).mean() / (ADDED_SHOT * level)
        print(f"{case.name:28}{max(alignment_errors_px(dark, lit)):15.2f} px{added:18.2f}{ratio:>18}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(sys.argv[1]), Path(folder))
