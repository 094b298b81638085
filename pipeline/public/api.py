"""Another name for `twoshot.pipeline.api`."""

import sys

from twoshot.pipeline import api
from twoshot.pipeline.api import *  # noqa: F403 - for type checkers

sys.modules[__name__] = api
