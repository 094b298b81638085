"""What a workflow's steps say, collected for a caller who has no result folder."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from twoshot.pipeline.argument_names import in_python
from twoshot.pipeline.results.draft import Draft
from twoshot.rigs.errors import Notice


class Notes(Draft):
    """A draft that opens no file."""

    def __init__(self) -> None:
        super().__init__(Path(), Path(), ThreadPoolExecutor(1), report=False)

    def add_inputs(self, paths: object) -> None:
        """Nothing is stored, so nothing is hashed."""

    def told_to(self, function: Callable[..., object]) -> tuple[tuple[Notice, ...], tuple[str, ...]]:
        """The warnings and the assumptions, for the caller of `function`."""
        warnings = (Notice(one.problem, in_python(one.remedy, function)) for one in self.warnings)
        return tuple(warnings), tuple(self.assumptions)
