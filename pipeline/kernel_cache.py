"""Make sure that compiled kernels have somewhere to go."""

import os
from pathlib import Path


def ensure_kernel_cache() -> None:
    """Numba tries the install, then the user's cache folder, and fails at import if it can write to neither.

    That is so in many containers. It is then given a private folder that lasts for this run.
    """
    if os.environ.get("NUMBA_CACHE_DIR") or os.access(Path(__file__).parent, os.W_OK):
        return
    import atexit
    import shutil
    import tempfile

    from twoshot.rigs.base.storage import cache_folder

    nearest = next(folder for folder in cache_folder().absolute().parents if os.path.lexists(folder))
    if not os.access(nearest, os.W_OK):
        os.environ["NUMBA_CACHE_DIR"] = private = tempfile.mkdtemp(prefix="twoshot-")
        atexit.register(shutil.rmtree, private, ignore_errors=True)
