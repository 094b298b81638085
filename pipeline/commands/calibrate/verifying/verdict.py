"""What `verify` prints and draws."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from twoshot.capture.files.writing import display_bytes
from twoshot.pipeline.commands.calibrate.figures import contact_sheet, fitted, heat_map, tile_width
from twoshot.pipeline.commands.calibrate.verifying.agreement import AngleFigures
from twoshot.pipeline.results.draft import PICTURE_PX, Draft
from twoshot.pipeline.results.report.content import Curve, Plot, ReportTable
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


@dataclass(frozen=True)
class _NormalFindings:
    normals: dict[str, float]


@dataclass(frozen=True)
class _LayerSnr:
    name: str
    snr_db: float


@dataclass(frozen=True)
class _LayerFindings:
    layers: list[_LayerSnr]
    repeat_snr_db: float


def show_normals(
    draft: Draft, normals: tuple[Image, Image], mask: Mask, angles: Image, figures: AngleFigures, share: float
) -> None:
    """The angle between two-shot normals and those from one light at a time, on `share` of the object."""
    draft.record(_NormalFindings(asdict(figures) | {"share_compared": share}))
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
                "If the map shows it everywhere, run `twoshot calibrate chart` again. If only at highlights, "
                "shadows or dark colours, use `twoshot multilight` with more lights for such objects.",
            )
        )
    inside = fitted(mask.astype(np.float32), tile_width(2))[..., None]
    maps = [
        (255 * inside * (fitted(each, tile_width(2)) + 1) / 2).clip(0, 255).astype(np.uint8)
        for each in normals
    ]
    sheet = contact_sheet(maps, ["two shots", "one light at a time"])
    draft.show_figure("normals", "The normals, both ways.", sheet)
    caption = f"The angle between them, from 0° (purple) to {_ANGLE_RANGE_DEG}° (yellow)."
    side = min(PICTURE_PX, 2 * max(mask.shape))
    draft.show_figure("angle", caption, heat_map(fitted(angles, side), 0, _ANGLE_RANGE_DEG))
    curve = Curve("normals", np.percentile(angles[mask], range(100)).round(3).tolist(), list(range(100)))
    draft.plots.append(Plot("How many pixels agree", "Angle (°)", "Pixels within it (%)", [curve]))


def show_layers(draft: Draft, checks: Sequence[LayerCheck], repeat_db: float) -> None:
    """Each layer against its light's own photograph. `repeat_db` is their sum against the no-flash frame."""
    draft.record(_LayerFindings([_LayerSnr(check.name, check.snr_db) for check in checks], repeat_db))
    rows = [[check.name, round(check.snr_db, 1)] for check in checks]
    draft.tables.append(ReportTable("Layers", rows, ["Light", "SNR (dB)"]))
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
    caption = (
        f"Each layer beside its light's own photograph. Errors run from 0 (purple) to "
        f"{_ERROR_RANGE:.0%} (yellow) of that photograph's level."
    )
    draft.show_figure("layers", caption, contact_sheet([each for c in checks for each in c.canvases], names))
