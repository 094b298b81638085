"""What `verify` prints and draws."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from twoshot.capture.files.writing import display_bytes
from twoshot.pipeline.commands.calibrate.figures import contact_sheet, fitted, heat_map, tile_width
from twoshot.pipeline.commands.calibrate.verifying.agreement import AngleFigures
from twoshot.pipeline.results.draft import PICTURE_PX, Draft
from twoshot.rigs.base.arrays import Bytes, Image, Mask
from twoshot.rigs.errors import Notice

# Past these, fine relief is doubtful and a layer shows traces of the other lights.
_POOR_ANGLE_DEG, _POOR_SNR_DB = 8.0, 18.0
# Sensor noise alone leaves the sum of single frames well above this.
_POOR_REPEAT_DB = 22.0
_ANGLE_RANGE_DEG, _ERROR_RANGE = 15, 0.25


@dataclass(frozen=True)
class LayerCheck:
    """One light: its layer's SNR, and small pictures of the layer, its photograph and the error."""

    name: str
    snr_db: float
    canvases: tuple[Bytes, Bytes, Bytes]

    @classmethod
    def of(
        cls, name: str, snr_db: float, layer: Image, alone: Image, errors: Image, to_srgb: Image
    ) -> "LayerCheck":
        """The check of a full-size layer."""
        width = tile_width(9)
        found, true = (display_bytes(fitted(picture, width), to_srgb) for picture in (layer, alone))
        return cls(name, snr_db, (found, true, heat_map(fitted(errors, width), 0, _ERROR_RANGE)))


def show_normals(
    draft: Draft, normals: tuple[Image, Image], mask: Mask, angles: Image, figures: AngleFigures, share: float
) -> None:
    """The angle between two-shot normals and those from one light at a time, on `share` of the object."""
    draft.findings["normals"] = {**asdict(figures), "share_compared": share}
    draft.summary.append(
        f"Normals: the two ways differ by {figures.mean_deg:.2f}° on average "
        f"(median {figures.median_deg:.2f}°, and 95% of pixels within {figures.percentile_95_deg:.1f}°). "
        f"Their overall tilt differs by {figures.tilt_deg:.2f}°."
    )
    draft.summary.append(f"That is on the {share:.0%} of the object that all three lights reach.")
    if figures.mean_deg > _POOR_ANGLE_DEG:
        draft.warnings.append(
            Notice(
                f"Two-shot normals are {figures.mean_deg:.0f}° from those of one light at a time.",
                "If the map shows it everywhere, run `twoshot calibrate chart` again. If only at "
                "gloss, shadows or dark paint, use `twoshot multilight` with more lights for such objects.",
            )
        )
    inside = fitted(mask.astype(np.float32), tile_width(2))[..., None]
    maps = [
        (255 * inside * (fitted(each, tile_width(2)) + 1) / 2).clip(0, 255).astype(np.uint8)
        for each in normals
    ]
    draft.show("figure_normals", contact_sheet(maps, ["two shots", "one light at a time"]))
    side = min(PICTURE_PX, 2 * max(mask.shape))
    draft.show("figure_angle", heat_map(fitted(angles, side), 0, _ANGLE_RANGE_DEG) / 255)
    draft.findings.setdefault("captions", {}).update(
        figure_normals="The normals, both ways.",
        figure_angle=f"The angle between them, from 0° (purple) to {_ANGLE_RANGE_DEG}° (yellow).",
    )
    shares = np.arange(0, 100)
    curve = {"name": "normals", "x": np.percentile(angles[mask], shares).round(3), "y": shares}
    labels = {"x_label": "Angle (°)", "y_label": "Pixels within it (%)"}
    draft.findings["plots"] = [{"title": "How many pixels agree", **labels, "series": [curve]}]


def show_layers(draft: Draft, checks: Sequence[LayerCheck], repeat_db: float) -> None:
    """Each layer against its light's own photograph. `repeat_db` is their sum against the no-flash frame."""
    draft.findings.update(
        layers=[{"name": c.name, "snr_db": c.snr_db} for c in checks], repeat_snr_db=repeat_db
    )
    rows = [[check.name, round(check.snr_db, 1)] for check in checks]
    draft.findings["tables"] = [{"title": "Layers", "columns": ["Light", "SNR (dB)"], "rows": rows}]
    draft.summary.append(f"Layers: {', '.join(f'{check.name} {check.snr_db:.1f} dB' for check in checks)}.")
    draft.summary.append(
        f"The single-light photographs add up to the no-flash one to {repeat_db:.1f} dB, "
        "which is about the most that this test can show."
    )
    if repeat_db < _POOR_REPEAT_DB:
        problem = "The single-light photographs do not add up to the no-flash one, so the test means little."
        remedy = "Check that nothing moved, that the lamps are steady and that the room is dark."
        draft.warnings.append(Notice(problem, remedy))
    elif poor := [check.name for check in checks if check.snr_db < _POOR_SNR_DB]:
        problem = f"The layer of {' and of '.join(poor)} is under {_POOR_SNR_DB:g} dB."
        draft.warnings.append(
            Notice(problem, "Run `twoshot calibrate chart` again, or make the flash stronger.")
        )
    names = [f"{check.name}: {what}" for check in checks for what in ("separated", "shot alone", "error")]
    draft.show(
        "figure_layers", contact_sheet([canvas for check in checks for canvas in check.canvases], names)
    )
    draft.findings.setdefault("captions", {})["figure_layers"] = (
        f"Each layer beside its light's own photograph. Errors run from 0 (purple) to "
        f"{_ERROR_RANGE:.0%} (yellow) of that photograph's level."
    )
