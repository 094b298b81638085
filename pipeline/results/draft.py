"""A result while a workflow makes it."""

import json
import logging
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import MISSING, dataclass, fields, replace
from datetime import UTC, datetime
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import cv2
import numpy as np
from numpy.typing import NDArray

from twoshot.capture.about import about_in, asked_labelling
from twoshot.capture.files.labels import Label, Location, labelling_folder
from twoshot.capture.photograph import Metadata, Pair
from twoshot.pipeline.results.journal import files_in
from twoshot.pipeline.results.origin import Origin, origin_of, pixel_mm_in
from twoshot.pipeline.results.report.content import Figure, ReportContent
from twoshot.pipeline.results.report.pictures import within
from twoshot.pipeline.results.result import RECORD_NAME, AnyPath, JsonObject, Result, plain
from twoshot.pipeline.results.staging import final_path, staged_folder, with_final_paths
from twoshot.pipeline.results.verdict import Check
from twoshot.rigs.base.arrays import Bytes
from twoshot.rigs.base.storage import sha256_of
from twoshot.rigs.errors import Notice
from twoshot.rigs.provenance import Part, provenance
from twoshot.rigs.schema import Rig

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

log = logging.getLogger(__name__)

# The longest side of a picture in a report.
PICTURE_PX = 1500


@dataclass(frozen=True)
class _PairFindings:
    shift_px: float
    exposure_ratio: float


class Draft(ReportContent):
    """Collects a workflow's files, findings and warnings. `new_result` makes one.

    Each picture in its folder is labelled with what it knows by then. `shot` is the frame that they stand
    for, by default the first of `cameras`. `pixel_mm` is the scale of a picture `width_px` wide.
    """

    result: Result
    """Set once the folder is in place."""

    def __init__(
        self, out: Path, folder: Path, pool: ThreadPoolExecutor, *, report: bool, source: Path | None = None
    ) -> None:
        super().__init__()
        self.out, self.folder, self.report = out, folder, report
        self._findings: JsonObject = {}
        self.summary: list[str] = []
        self.assumptions: list[str] = []
        self.warnings: list[Notice] = []
        self.checks: list[Check] = []
        origin = origin_of(source) if source else Origin()
        self.cameras = dict(origin.cameras)
        self.labelling = asked_labelling()
        self.about = about_in(vars(origin.about), vars(self.labelling.about))
        self.shot: Metadata | None = None
        self.pixel_mm: float | None = None
        self.width_px: int | None = None
        self._photographs = origin.photographs
        self._version = version("twoshot")
        self._rig = Rig()
        self._pool = pool
        self._ended = threading.Event()
        self._jobs: list[Future[object]] = []
        self._hashes: dict[Path, Future[str]] = {}

    def add_inputs(self, paths: Iterable[Path | None]) -> None:
        """Record files that the result depends on, with their hashes."""
        for path in paths:
            if path is not None and path not in self._hashes and path.is_file():
                self._hashes[path] = self._pool.submit(sha256_of, path, self._ended)

    def add_rig(self, rig: Rig, uses: tuple[Part, ...] = ()) -> None:
        """Record the rig and its calibration files, and check the parts that the result `uses`."""
        self._rig = rig
        self.pixel_mm = pixel_mm_in(vars(rig.camera))
        self.add_inputs([rig.path, *rig.files()])
        if uses and (found := provenance(rig, uses)).origins:
            self.check("the rig's values are not placeholders", found.warning)
            self.rig_origins = found.lines

    def add_pair(self, pair: Pair) -> None:
        """Record a pair's files, camera settings, assumptions and warnings."""
        self.add_inputs([pair.noflash.path, pair.flash.path])
        self.cameras = {"noflash": pair.noflash.metadata, "flash": pair.flash.metadata}
        self.width_px = pair.noflash.pixels.shape[1] * pair.noflash.reduction
        self.record(_PairFindings(pair.shift_px, pair.exposure_ratio))
        self.assumptions += pair.assumptions
        self.check("the flash fired, and the frames can be compared", *pair.warnings)

    def check(self, claim: str, *faults: Notice | None) -> None:
        """Record that `claim`, such as "the flash fired", was checked. Each fault becomes a warning."""
        found = [fault for fault in faults if fault]
        self.warnings += found
        self.checks.append(Check(claim, not found, " ".join(fault.problem for fault in found)))

    def cannot_check(self, claim: str, reason: str) -> None:
        """Record that nothing shows whether `claim` holds. `reason` is a clause too."""
        self.checks.append(Check(claim, None, reason))

    def record(self, findings: "DataclassInstance") -> None:
        """Store each field under `findings` in result.json. One that is left at a default of None is not."""
        for key in fields(findings):
            if (value := getattr(findings, key.name)) is not None or key.default is MISSING:
                self._findings[key.name] = value

    def in_background(self, write: Callable[[], object]) -> None:
        """Write a file while the workflow computes. A failure fails the result."""
        self._jobs.append(self._pool.submit(write))

    def show(self, name: str, picture: NDArray[Any]) -> None:
        """Keep a small copy of a picture of any size, for the report's gallery."""
        if self.report:
            # Four samples for each kept pixel are enough, and far quicker than all.
            self.pictures[name] = within(np.asarray(picture, np.float32), PICTURE_PX, cv2.INTER_LINEAR)

    def show_figure(self, name: str, caption: str, pixels: Bytes) -> None:
        """Put a picture in display sRGB among the report's findings."""
        self.figures.append(Figure(name, caption, within(pixels, PICTURE_PX, cv2.INTER_LINEAR)))

    def label(self) -> Label:
        """What a picture that is written now says of itself."""
        shot = self.shot or next(iter(self.cameras.values()), Metadata())
        return Label(
            software=f"twoshot {self._version}",
            shot=shot if self.labelling.keep_serial else replace(shot, serial=None),
            about=self.about,
            location=self._location if self.labelling.keep_location else None,
            pixel_mm=self.pixel_mm,
            width_px=self.width_px,
            to_srgb=self.to_srgb,
        )

    @cached_property
    def _location(self) -> Location | None:
        from twoshot.capture.files.location import read_location

        return next(filter(None, map(read_location, [*self._hashes, *self._photographs])), None)

    def _finish(self, kind: str, options: Mapping[str, object]) -> Result:
        if self.labelling.keep_location and self._location is None:
            problem = "No GPS position could be read from the photographs, so the pictures have none."
            self.warnings.append(Notice(problem, "If they were moved since they were solved, put them back."))
        captions = {f"figure_{figure.name}": figure.caption for figure in self.figures}
        drawn = {"to_srgb": self.to_srgb, "captions": captions, "tables": self.tables, "plots": self.plots}
        for job in self._jobs:
            job.result()
        files = files_in(self.folder)
        rig = json.dumps(self._rig.model_dump(mode="json", exclude_defaults=True), ensure_ascii=False)
        result = Result(
            folder=self.out,
            kind=kind,
            version=self._version,
            created=datetime.now(UTC).isoformat(timespec="seconds"),
            inputs=[{"path": str(final_path(p)), "sha256": job.result()} for p, job in self._hashes.items()],
            options=plain(dict(options)),
            rig=json.loads(with_final_paths(rig)),
            camera=plain(self.cameras),
            findings=plain(self._findings) | {key: value for key, value in plain(drawn).items() if value},
            summary=tuple(self.summary),
            assumptions=tuple(dict.fromkeys(self.assumptions)),
            warnings=tuple(dict.fromkeys(self.warnings)),
            files=tuple(sorted(files)),
            checks=tuple(dict.fromkeys(self.checks)),
            report_files=(),
            about=self.about.said,
        )
        (self.folder / RECORD_NAME).write_text(result.record(), encoding="utf-8")
        if self.report:
            from twoshot.pipeline.results.report.writer import write_report

            log.info("Writing the report")
            write_report(self.folder, result, self)
            result = replace(
                result, report_files=tuple(sorted(files_in(self.folder) - files - {RECORD_NAME}))
            )
            (self.folder / RECORD_NAME).write_text(result.record(), encoding="utf-8")
        return result


class FolderlessDraft(Draft):
    """A draft for steps whose words become no result. It opens no file."""

    def __init__(self) -> None:
        super().__init__(Path(), Path(), ThreadPoolExecutor(1), report=False)

    def add_inputs(self, paths: Iterable[Path | None]) -> None:
        """Nothing is stored, so nothing is hashed."""


def path_of(given: AnyPath | Rig | None) -> Path | None:
    """The file that an argument stands for. A rig that was made in Python has none."""
    return given.path if isinstance(given, Rig) else None if given is None else Path(given)


@contextmanager
def new_result(
    out: AnyPath,
    kind: str,
    *,
    inputs: Iterable[AnyPath | Rig | None],
    options: Mapping[str, object],
    overwrite: bool,
    report: bool,
    compiles: bool = True,
) -> Iterator[Draft]:
    """Open a draft, and put it in place at `out` if the block ends well.

    Enter it before any heavy work, so that a bad `out` is refused at once. Work that never `compiles`
    a kernel is spared the time that Numba takes to load. The first input is the source, from whose capture
    set or result the draft takes what was said of the object.
    """
    if compiles:
        from twoshot.pipeline.results.compiling import announce_compiling

        announce_compiling()
    given = [path for path in map(path_of, inputs) if path is not None]
    with staged_folder(Path(out), overwrite=overwrite, inputs=given) as folder:
        pool = ThreadPoolExecutor(2)
        draft = Draft(Path(out), folder, pool, report=report, source=next(iter(given), None))
        try:
            draft.add_inputs(given)
            with labelling_folder(folder, draft.label):
                yield draft
                log.info("Writing the result")
                draft.result = draft._finish(kind, options)
            given += draft._hashes  # Such as the files that a rig names.
        finally:
            draft._ended.set()  # A refusal does not wait for a huge input's hash.
            pool.shutdown(cancel_futures=True)
