"""Simulated rooms as a camera would write them to JPEG files. Shared with the benchmark."""

import cv2
import numpy as np
import tifffile

from tests.pipeline.separation.scenes import mean_snr_db, optics

# None is among the curves that the solver fits. The filmic one is Narkowicz's fit to the ACES rendering.
LOOKS = {
    "none": lambda light: light,
    "soft": lambda light: np.tanh(2 * light),
    "filmic": lambda light: light * (5.02 * light + 0.03) / (light * (4.86 * light + 0.59) + 0.07),
}


class Jpegs:
    """A scene's two frames, each exposed so that 2% of it clips. `ratio` is their true exposure ratio."""

    def __init__(self, scene, look, folder):
        self.scene, self.paths = scene, (folder / "noflash.jpg", folder / "flash.jpg")
        frames = [frame @ optics().to_srgb.T for frame in (scene.pair.noflash, scene.pair.flash)]
        whites = [np.percentile(frame.max(axis=2), 98) for frame in frames]
        self.ratio = float(whites[0] / whites[1])
        for path, frame, white in zip(self.paths, frames, whites, strict=True):
            shown = LOOKS[look]((frame / white).clip(0, 1)) / LOOKS[look](1.0)
            encoded = np.where(shown < 0.0031308, 12.92 * shown, 1.055 * shown ** (1 / 2.4) - 0.055)
            cv2.imwrite(str(path), np.rint(255 * encoded[..., ::-1]).astype(np.uint8))

    def snr_db(self, result):
        """The truth is the picture as written, shared out as the lamps share each channel's light."""
        layers = np.array([tifffile.imread(path) for path in sorted(result.folder.glob("light_*.tiff"))])
        truth = (self.scene.truth @ optics().to_srgb.T).clip(1e-6)
        return mean_snr_db(truth / truth.sum(axis=0) * layers.sum(axis=0), layers)
