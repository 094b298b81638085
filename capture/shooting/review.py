"""Decode each take of a set, and judge it beside the takes before it."""

from collections.abc import Iterable
from pathlib import Path

from twoshot.capture.files.reading import read_photograph
from twoshot.capture.pair.alignment import estimate_motion
from twoshot.capture.photograph import Photograph
from twoshot.capture.sets.manifest import Frame
from twoshot.capture.sets.plan import Role
from twoshot.capture.shooting import checks
from twoshot.capture.shooting.checks import Glance, glance_at
from twoshot.rigs.base.arrays import Image
from twoshot.rigs.base.bands import in_threads
from twoshot.rigs.errors import InputError, Notice

RAW_REMEDY = (
    "In the camera's menu, set raw compression to lossless or uncompressed, and the raw size to large. "
    "For a very new body, run `pip install --upgrade rawpy`."
)


def decode(folder: Path, frames: Iterable[Frame]) -> list[Photograph]:
    """Frames at half size."""
    try:
        return in_threads(lambda frame: read_photograph(folder / frame.file, half_size=True), frames, 2)
    except InputError as error:
        raise InputError(f"{error} {RAW_REMEDY}") from error


class Review:
    """Judges the takes of one set. `advice` is for the last take that passed."""

    def __init__(self, folder: Path, light_names: tuple[str, ...], flash_alone: bool) -> None:
        self.advice: list[Notice] = []
        self._folder = folder
        self._decoded = False
        self._names = light_names
        self._alone = flash_alone
        self._first_pair: tuple[Image, Glance, Glance] | None = None
        self._ambient: Glance | None = None
        self._last_light: dict[int | None, Glance] = {}
        self._advised: set[tuple[Role, int | None]] = set()

    def fault(self, frames: list[Frame]) -> Notice | None:
        """Why a take must be shot again, or None."""
        self.advice = []
        frame = frames[0]
        if frame.role == Role.INTERVAL and self._advised:  # Decoding would hold up a quick series.
            return None
        try:
            photographs = decode(self._folder, frames)
        except InputError as error:
            if not self._decoded:  # The first frame settles it: another try would give the same kind of file.
                raise
            return Notice(str(error.__cause__), "Check the camera's cable and card.")
        self._decoded = True
        glances = [glance_at(photograph) for photograph in photographs]
        if frame.role == Role.NOFLASH:
            fault, advice = self._pair(photographs, *glances)
        else:
            fault, advice = self._single(frame, *glances)
        if fault is None and (frame.role, frame.light) not in self._advised:
            self._advised.add((frame.role, frame.light))
            self.advice += advice
        return fault

    def _pair(
        self, photographs: list[Photograph], noflash: Glance, flash: Glance
    ) -> tuple[Notice | None, list[Notice]]:
        dark, lit = (photograph.pixels for photograph in photographs)
        if dark.shape != lit.shape:
            return Notice("The two frames differ in size.", "Switch the camera's auto-rotation off."), []
        first, width_px = self._first_pair, 2 * max(dark.shape)
        fault = checks.pair_fault(
            noflash,
            flash,
            alone=self._alone,
            shift_px=2 * estimate_motion(dark, lit).shift_px,
            width_px=width_px,
            usual_flash=checks.flash_light(first[1], first[2], alone=self._alone) if first else None,
        )
        if fault is None and first is None:
            self._first_pair = dark, noflash, flash
        elif fault is None and first and first[0].shape == dark.shape:
            shift_px = 2 * estimate_motion(first[0], dark).shift_px
            if checks.is_bump(shift_px, width_px):
                problem = f"The picture has moved by {shift_px:.0f} px since the first pair, so repeats blur."
                self.advice.append(Notice(problem, "Tighten the tripod, and shoot a new set."))
        return fault, checks.pair_advice(noflash, flash, alone=self._alone)

    def _single(self, frame: Frame, glance: Glance) -> tuple[Notice | None, list[Notice]]:
        def alike(other: Glance | None) -> Glance | None:
            return other if other and other.blocks.shape == glance.blocks.shape else None

        noflash = alike(self._first_pair[1] if self._first_pair else None)
        if frame.role == Role.AMBIENT:
            fault = checks.ambient_fault(glance, noflash)
            self._ambient = self._ambient if fault else glance
            return fault, []
        if frame.role == Role.WHITE:
            fault = checks.white_fault(glance, noflash=noflash, ambient=alike(self._ambient))
            return fault, checks.exposure_advice(glance, "the white frame")
        if frame.light is None:
            return None, checks.exposure_advice(glance, "the first frame")
        name = self._names[frame.light - 1]
        others = [other for light, other in self._last_light.items() if light != frame.light and alike(other)]
        fault = checks.light_fault(glance, name, noflash=noflash, ambient=alike(self._ambient), others=others)
        if fault is None:
            self._last_light = {frame.light: glance}
        # Beside a pair, one light alone is meant to be dim, and clips only where the pair does.
        return fault, [] if noflash else checks.exposure_advice(glance, f"the frame of {name}")
