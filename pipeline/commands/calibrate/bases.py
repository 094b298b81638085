"""`twoshot calibrate bases`: the spectra that the colour models learn from, and the paper's bases."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from twoshot.calibration.colour.bases import learn_bases
from twoshot.calibration.colour.bases_file import Training
from twoshot.calibration.colour.basis_method import BasisMethod
from twoshot.calibration.colour.basis_trial import LEAST_LAMPS, LEAST_SURFACES, Trial, filled_out, try_bases
from twoshot.calibration.colour.optics import Optics, resolve_optics
from twoshot.calibration.spectra import library
from twoshot.calibration.spectra.spectrum_files import read_lamps, read_reflectances
from twoshot.capture.files.folders import natural_order
from twoshot.pipeline.commands.calibrate.colour.inputs import flash_shot, is_table
from twoshot.pipeline.commands.calibrate.colour.priors import colour_matrix
from twoshot.pipeline.commands.calibrate.lit_shots import Sources, source_paths
from twoshot.pipeline.commands.calibrate.run import Calibration, new_calibration
from twoshot.pipeline.results.colour_figures import plot_spectra
from twoshot.pipeline.results.report.content import ReportTable
from twoshot.pipeline.results.result import Result
from twoshot.rigs.base.arrays import Floats
from twoshot.rigs.base.storage import LITTER
from twoshot.rigs.errors import InputError
from twoshot.rigs.schema import Rig
from twoshot.rigs.update import NewFile

log = logging.getLogger(__name__)

# The largest public sets of reflectances have under 2,000. Many more would slow every later command.
MAX_SPECTRA = 5_000
# The built-in spectra give about 2°. Several times that, and no light can be told from a surface colour.
_WORST_ERROR_DEG = 12.0
# Spectra whose third singular value is below this share of the first have only two shapes between them.
_LEAST_VARIETY = 1e-3
_NOTES = ("README", "LICENSE", "LICENCE")
_NAMES = {
    BasisMethod.WEIGHTED: "camera-weighted PCA",
    BasisMethod.PCA: "plain PCA",
    BasisMethod.JOINT: "joint learning",
}


@dataclass(frozen=True)
class _BasesFindings:
    method: BasisMethod
    errors_deg: dict[str, float]


def calibrate_bases(
    sources: Sources = None,
    *,
    rig: Path | str | Rig = "rig.toml",
    reflectances: Sources = None,
    lamps: Sources = None,
    method: BasisMethod | str | None = None,
    out: Path | str | None = None,
    overwrite: bool = False,
    report: bool = True,
) -> Result:
    """Learn bases from the built-in spectra or from files and folders of the user's own, and update a rig.

    All three methods are compared on held-out spectra, and the best is kept unless `method` names one.
    `sources` are photographs whose colour matrix describes the camera, if the rig has no curves.
    """
    if method is not None and method not in list(BasisMethod):
        raise InputError(f"{method!r} is not a way to learn bases. Choose one of {', '.join(BasisMethod)}.")
    surface_files, lamp_files = _files(reflectances), _files(lamps)
    with new_calibration(
        "bases",
        rig=rig,
        out=out,
        inputs=[*source_paths(sources), *surface_files, *lamp_files],
        options={"method": method, "reflectances": surface_files, "lamps": lamp_files},
        overwrite=overwrite,
        report=report,
    ) as calibration:
        optics = _optics(source_paths(sources), calibration)
        surfaces = _spectra(surface_files, read_reflectances, library.reflectances())
        lights = _spectra(lamp_files, read_lamps, library.lamps())
        learnt = (
            _enough(surfaces, library.reflectances(), LEAST_SURFACES, "reflectances", calibration),
            _enough(lights, library.lamps(), LEAST_LAMPS, "lamps", calibration),
        )
        log.info("Comparing the bases")
        trial = try_bases(optics.curves, optics.flash.spectrum, surfaces, lights)
        chosen = trial.best if method is None else BasisMethod(method)
        calibration.draft.summary.append(
            f"Error of a surface's colour under a lamp, both held out, over {len(surfaces)} surfaces and "
            f"{len(lights)} lamps:"
        )
        _compare(trial, chosen, calibration)
        _store(Training(*learnt, chosen), optics, calibration)
    return calibration.draft.result


def _files(sources: Sources) -> list[Path]:
    files = []
    for path in source_paths(sources):
        inside = [file for file in path.iterdir() if file.is_file()] if path.is_dir() else [path]
        kept = [
            file
            for file in inside
            if file == path
            or not (file.name.startswith(".") or file.name in LITTER or file.stem.upper() in _NOTES)
        ]
        if not kept:
            raise InputError(f"{path} holds no files. Give spectrum files, or a folder of them.")
        files += sorted(kept, key=lambda file: natural_order(file.name))
    return files


def _optics(paths: list[Path], calibration: Calibration) -> Optics:
    if is_table(paths):
        raise InputError(f"{paths[0]} is not a photograph. Give spectra with --reflectances or --lamps.")
    rig = calibration.rig
    matrix = colour_matrix(flash_shot(paths, calibration).photograph) if paths else None
    optics = resolve_optics(Rig(camera=rig.camera, flash=rig.flash, path=rig.path), xyz_to_camera=matrix)
    calibration.draft.assumptions += optics.assumptions
    return optics


def _spectra(files: list[Path], read: Callable[[Path], Floats], built_in: Floats) -> Floats:
    found: list[Floats] = []
    for file in files:
        found += list(read(file))
        if len(found) > MAX_SPECTRA:
            raise InputError(
                f"With {file}, there are over {MAX_SPECTRA} spectra, the limit. Give a sample of them."
            )
    return np.array(found) if found else built_in


def _enough(own: Floats, built_in: Floats, least: int, kind: str, calibration: Calibration) -> Floats:
    """The spectra to learn from. Too few are joined by the built-in ones, and too alike are refused."""
    if len(own) < least:
        calibration.draft.assumptions.append(
            f"Fewer than {least} {kind} cannot carry a model, so the built-in ones count as much as yours."
        )
    spectra = filled_out(own, built_in, needed=len(own) < least)
    strengths = np.linalg.svd(spectra, compute_uv=False)
    if strengths[2] < _LEAST_VARIETY * strengths[0]:
        raise InputError(
            f"The {kind} differ too little in colour to give three basis spectra. Add more varied ones."
        )
    return spectra


def _compare(trial: Trial, chosen: BasisMethod, calibration: Calibration) -> None:
    draft, error = calibration.draft, trial.bases[chosen].mean()
    if not error <= _WORST_ERROR_DEG:
        raise InputError(
            f"Bases by {_NAMES[chosen]} miss held-out colours by {error:.0f}° on average, over the limit of "
            f"{_WORST_ERROR_DEG:.0f}°. Check that the files hold the right kind of spectra, or try another "
            "--method."
        )
    named = {_NAMES[method]: errors for method, errors in trial.bases.items()}
    named["colour map, given the lamp's spectrum"] = trial.colour_map
    rows = [
        [name, f"{errors.mean():.2f}", f"{np.percentile(errors, 95):.2f}"] for name, errors in named.items()
    ]
    draft.summary += [f"  {name}: mean {mean}°, 95% under {most}°" for name, mean, most in rows]
    draft.summary.append(f"Kept {_NAMES[chosen]}.")
    means = {str(method): float(errors.mean()) for method, errors in trial.bases.items()}
    draft.record(_BasesFindings(chosen, means | {"colour_map": float(trial.colour_map.mean())}))
    draft.tables.append(
        ReportTable("Error on held-out spectra", rows, ["Model", "Mean, °", "95th percentile, °"])
    )


def _store(training: Training, optics: Optics, calibration: Calibration) -> None:
    draft = calibration.draft
    calibration.changes["bases", "file"] = NewFile("bases.json", training.to_bytes())
    # A stored map was learnt from the old surfaces. Without it, one is learnt from the light's spectrum.
    stale = [
        index for index, light in enumerate(calibration.rig.lights) if light.colour_map and light.spectrum
    ]
    calibration.changes.update({("lights", index, "colour_map"): None for index in stale})
    if stale:
        draft.summary.append("The lights' colour maps now follow from their spectra and these surfaces.")
    bases = learn_bases(optics.curves, training.reflectances, training.lamps, training.method)
    for title, basis in (("Reflectance basis", bases.reflectance), ("Illuminant basis", bases.illuminant)):
        plot_spectra(
            draft, title, "Weight", {f"term {number}": term for number, term in enumerate(basis.T, 1)}
        )
