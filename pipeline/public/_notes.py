"""What a workflow's steps say, collected for a caller who has no result folder."""

from collections.abc import Callable

from twoshot.pipeline.argument_names import in_python
from twoshot.pipeline.results.draft import FolderlessDraft
from twoshot.rigs.errors import Notice


class Notes(FolderlessDraft):
    """A draft whose words go to a caller in Python."""

    def told_to(self, function: Callable[..., object]) -> tuple[tuple[Notice, ...], tuple[str, ...]]:
        """The warnings and the assumptions, for the caller of `function`."""
        warnings = (Notice(one.problem, in_python(one.remedy, function)) for one in self.warnings)
        return tuple(warnings), tuple(self.assumptions)
