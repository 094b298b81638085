"""What a result was checked for, and what may therefore be said of it."""

from collections.abc import Sequence
from dataclasses import dataclass

from twoshot.rigs.errors import Notice


@dataclass(frozen=True)
class Check:
    """`claim` is what holds of a good result, as a clause: "the flash fired".

    `passed` is None if that could not be checked. `detail` then says why, and otherwise what was found wrong.
    """

    claim: str
    passed: bool | None
    detail: str = ""


def verdict(warnings: Sequence[Notice], checks: Sequence[Check]) -> str:
    """One line, which claims no more than the checks show."""
    if warnings:
        things = "one thing" if len(warnings) == 1 else f"{len(warnings)} things"
        return f"Check {things} before you rely on this"
    passed, unmade = (sum(check.passed is state for check in checks) for state in (True, None))
    if not passed:
        return "No warnings, but no check vouches for this"
    return f"{passed} check{'s' * (passed > 1)} passed" + f", and {unmade} could not be made" * bool(unmade)


def check_lines(checks: Sequence[Check]) -> list[str]:
    """What passed, and what could not be checked. What failed is among the warnings."""
    passed = [f"Checked that {check.claim}." for check in checks if check.passed]
    unmade = [f"Could not check that {c.claim}: {c.detail}." for c in checks if c.passed is None]
    return passed + unmade
