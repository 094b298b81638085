"""Shoot a capture set with a rig's camera and lights."""

from pathlib import Path

from twoshot.capture.sets.capture_set import CaptureSet
from twoshot.capture.sets.plan import Plan, Sequence, sequence_named
from twoshot.capture.sets.set_writer import earlier_set
from twoshot.capture.shooting.session import fitted_plan, open_session
from twoshot.rigs.rigfile import load_rig
from twoshot.rigs.schema import Rig


def capture(
    rig: Path | str | Rig | None = None,
    *,
    out: Path | str,
    sequence: Sequence | str = Sequence.PAIR,
    ambient: bool = False,
    repeats: int = 1,
    count: int = 1,
    every: float = 0.0,
    flash_alone: bool | None = None,
    white_frame: bool | None = None,
    auto_exposure: bool = False,
    checks: bool = True,
    resume: bool = False,
    note: str | None = None,
) -> CaptureSet:
    """Shoot a capture set into `out`, or with `resume` finish the one there.

    `count` frames `every` seconds make an interval series. Without `checks`, frames are accepted
    whatever their pixels show. With no rig, the one camera on USB is used and the flash is asked for.
    The rig decides `flash_alone` and `white_frame` unless they are given.
    """
    bench = load_rig(rig)
    plan = Plan(
        sequence_named(sequence),
        ambient,
        repeats,
        count,
        every,
        auto_exposure,
        checks,
        flash_alone,
        white_frame,
    )
    plan = fitted_plan(plan, bench)
    earlier = earlier_set(Path(out), resume=resume)
    if earlier and earlier.manifest.complete:
        return earlier
    with open_session(bench) as session:
        return session.shoot(Path(out), plan, resume=resume, note=note)
