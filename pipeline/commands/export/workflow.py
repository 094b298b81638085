"""Write a saved result again, for another program."""

from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from twoshot.pipeline.commands.export.options import ExportOptions, Kind, read_crop
from twoshot.pipeline.results.draft import new_result
from twoshot.pipeline.results.result import RECORD_NAME, AnyPath, Result, load_result


def export(
    result: AnyPath,
    *,
    to: Kind,
    out: Path | str,
    exposure: float = 0.0,
    size: int | None = None,
    crop: str | Sequence[int] | None = None,
    tile: bool = False,
    photographs: Path | str | None = None,
    overwrite: bool = False,
) -> Result:
    """Write a result's lights as "layers" or "dng", or its shape as "pbr", "rti" or "web". Nothing is solved.

    `exposure` is in stops. `size` is the long side of "pbr" textures, `crop` is (left, top, width, height),
    and `tile` makes them seamless. `photographs` is where a dome's photographs are now, if they have moved.
    """
    moved_to = None if photographs is None else Path(photographs)
    options = ExportOptions(to, exposure, size, read_crop(crop), tile, moved_to)
    source = load_result(result)
    with new_result(
        out,
        "export",
        inputs=[source.folder / RECORD_NAME],
        options=vars(options),
        overwrite=overwrite,
        report=False,
        compiles=to == "pbr",
    ) as draft:
        if not draft.labelling.keep_serial:  # An export is for passing on, and its record goes with it.
            draft.cameras = {name: replace(frame, serial=None) for name, frame in draft.cameras.items()}
        draft.assumptions += source.assumptions
        draft.checks += source.checks
        draft.warnings += source.warnings
        # Each kind has a module, which loads only what it needs.
        import_module(f"{__package__}.{to}").write(draft, source, options)
    return draft.result
