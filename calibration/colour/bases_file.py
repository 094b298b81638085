"""The file that a rig's `[bases]` names: the spectra that the colour models learn from, and the method."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from twoshot.calibration.colour.basis_method import BasisMethod
from twoshot.calibration.spectra import library
from twoshot.calibration.spectra.grid import WAVELENGTHS_NM
from twoshot.rigs.base.arrays import Floats
from twoshot.rigs.base.storage import check_format
from twoshot.rigs.base.textfile import read_json
from twoshot.rigs.errors import InputError

BASES_FORMAT = 1


@dataclass(frozen=True)
class Training:
    """Surfaces and lamps, each of shape (N, 81). Bases are learnt from them for the camera in use."""

    reflectances: Floats
    lamps: Floats
    method: BasisMethod = BasisMethod.WEIGHTED

    def to_bytes(self) -> bytes:
        """The content of a bases file."""
        content = {
            "format": BASES_FORMAT,
            "method": self.method,
            "wavelengths_nm": WAVELENGTHS_NM.tolist(),
            "reflectances": self.reflectances.round(6).tolist(),
            "lamps": self.lamps.round(6).tolist(),
        }
        return json.dumps(content, separators=(",", ":")).encode()


def load_training(path: Path | None) -> Training:
    """The spectra in a bases file, or the built-in ones for None."""
    if path is None:
        return Training(library.reflectances(), library.lamps())
    content = read_json(path)
    check_format(path, content.get("format"), BASES_FORMAT)
    try:
        return Training(
            _spectra(content["reflectances"]), _spectra(content["lamps"]), BasisMethod(content["method"])
        )
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{path} is not a whole bases file. Run `twoshot calibrate bases` again.") from error


def _spectra(rows: object) -> Floats:
    spectra = np.array(rows, np.float64)
    shaped = spectra.ndim == 2 and len(spectra) >= 3 and spectra.shape[1] == len(WAVELENGTHS_NM)
    if not (shaped and ((spectra >= 0) & (spectra < 1e3)).all() and spectra.any(axis=1).all()):
        raise ValueError("not a set of spectra")
    return spectra
