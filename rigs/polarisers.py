"""What a rig's measured `polarisers.leak` means."""

import math

from twoshot.rigs.errors import Notice
from twoshot.rigs.schema import Rig

# Polarisers 8° from crossed. They leave a twenty-fifth of the gloss that a bench without them shows.
MOST_LEAK = 0.02


def uncrossed_deg(leak: float) -> float:
    """How far from crossed two perfect polarisers are that pass this share of a highlight (Malus's law)."""
    return math.degrees(math.asin(math.sqrt(min(leak, 1))))


def leak_warning(rig: Rig) -> Notice | None:
    """A warning if the rig's polarisers were found to be poorly crossed."""
    leak = rig.polarisers.leak if rig.polarisers else None
    if leak is None or leak <= MOST_LEAK:
        return None
    return Notice(
        f"The polarisers pass {leak:.0%} of a highlight, so gloss may show as relief.",
        f"Cross them until `twoshot calibrate polarisers` finds under {MOST_LEAK:.0%}.",
    )
