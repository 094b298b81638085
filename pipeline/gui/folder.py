"""The session's folder, which is all that the page may read or write besides the rig."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from twoshot.pipeline.commands.tether.scan import RESULTS, SETS
from twoshot.rigs.errors import InputError
from twoshot.rigs.update import CALIBRATION_FOLDER

PREVIEWS, TRIALS, EXPORTS = "previews", "trials", "exports"


@dataclass(frozen=True)
class Folder:
    """Both paths are resolved. The rig need not exist yet, and may lie elsewhere."""

    root: Path
    rig: Path

    @property
    def calibration(self) -> Path:
        """Where calibrations keep their photographs and reports."""
        return self.rig.parent / CALIBRATION_FOLDER

    def holds(self, path: Path) -> bool:
        """Whether a path, with its links followed, is the session's."""
        try:
            return any(path.resolve().is_relative_to(home) for home in (self.root, self.calibration))
        except (OSError, RuntimeError, ValueError):
            return False

    def path(self, name: str | Path) -> Path:
        """The path that the page names."""
        if not self.holds(self.root / name):
            raise InputError(f"{name} lies outside {self.root}. Copy it there, or bring it in under Review.")
        return self.root / name

    def name(self, path: Path) -> str:
        """A path as the page, and a command that is run in the folder, name it."""
        with suppress(ValueError):
            name = path.relative_to(self.root).as_posix()
            return f"./{name}" if name.startswith("-") else name
        return str(path)

    def next_name(self, name: str) -> str:
        """`name-001` and so on, after every set and result of that name, as `scan` numbers them."""
        if not re.fullmatch(r"\w[\w .+-]{0,99}", name):
            raise InputError(f"{name!r} cannot name a folder. Use letters, digits, spaces, dots or dashes.")
        last = max(numbered(self.root / SETS, name) | numbered(self.root / RESULTS, name), default=0)
        return f"{name}-{last + 1:03d}"


def numbered(home: Path, name: str) -> dict[int, Path]:
    """The entries `name-1`, `name-2` and so on, in order."""
    found = ((re.fullmatch(rf"{re.escape(name)}-(\d{{1,9}})", path.name), path) for path in home.glob("*"))
    return dict(sorted((int(match[1]), path) for match, path in found if match))


def after_last(home: Path, name: str) -> Path:
    """A new entry that `numbered` lists last."""
    return home / f"{name}-{max(numbered(home, name), default=0) + 1}"
