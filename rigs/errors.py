"""What twoshot tells a user when something is wrong."""

from dataclasses import dataclass


class InputError(Exception):
    """Work cannot go on. The message names the file or device, the cause and the remedy."""


@dataclass(frozen=True)
class Notice:
    """A warning: work went on, but the result may suffer. Both fields are whole sentences."""

    problem: str
    remedy: str

    def __str__(self) -> str:
        return f"{self.problem} {self.remedy}"
