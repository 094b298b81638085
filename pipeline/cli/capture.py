"""`twoshot capture`."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from twoshot.capture.sets.plan import Sequence
from twoshot.pipeline.cli.capture_flags import Ambient, AutoExposure, NoChecks, Note, Repeats, Resume
from twoshot.pipeline.cli.flags import AsJson, RigFile
from twoshot.pipeline.cli.terminal import print_json, running, say

if TYPE_CHECKING:
    from twoshot.capture.sets.capture_set import CaptureSet


def command(
    *,
    out: Annotated[Path, Option("--out", metavar="DIR", help="New folder for the capture set.")],
    rig: RigFile = None,
    sequence: Annotated[
        Sequence, Option("--sequence", help="The pair, one light at a time, both, or a timed series.")
    ] = Sequence.PAIR,
    ambient: Ambient = False,
    repeats: Repeats = 1,
    count: Annotated[int, Option("--count", metavar="N", help="Frames in an interval series.")] = 1,
    every: Annotated[float, Option("--every", metavar="SECONDS", help="Time from frame to frame.")] = 0.0,
    auto_exposure: AutoExposure = False,
    no_checks: NoChecks = False,
    resume: Resume = False,
    note: Note = None,
    as_json: AsJson = False,
) -> None:
    """Shoot a capture set with a tethered camera.

    Each take is checked at once, and shot again if the flash misfired or the picture moved. With no
    rig, the one camera on USB is used, and you are asked to switch the flash.

    \b
    Examples:
      twoshot capture --rig rig.toml --out coin --ambient --repeats 4
      twoshot capture --out day --sequence interval --every 60 --count 600
    """
    from twoshot.pipeline.commands.tether.capture import capture

    with running(as_json):
        taken = capture(
            rig,
            out=out,
            sequence=sequence,
            ambient=ambient,
            repeats=repeats,
            count=count,
            every=every,
            auto_exposure=auto_exposure,
            checks=not no_checks,
            resume=resume,
            note=note,
        )
    if as_json:
        print_json({"folder": taken.folder, **taken.manifest.model_dump(mode="json")})
    else:
        _print_set(taken)


def _print_set(taken: "CaptureSet") -> None:
    """Print what a set holds. Its warnings were shown as they arose."""
    manifest = taken.manifest
    roles = Counter(frame.role for frame in taken.frames)
    say(f"Shot with {manifest.camera} at {manifest.setup.settings}.")
    say(f"Frames: {', '.join(f'{number} {role}' for role, number in roles.items())}.")
    if aside := len(manifest.frames) - len(taken.frames):
        say(f"{aside} more are kept but not used; the manifest says why.")
    say(f"Capture set: {taken.folder}")
