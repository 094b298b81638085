import os
from pathlib import Path

import pytest
from hypothesis import settings
from typer.testing import CliRunner

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("quick")

ROOT = Path(__file__).resolve().parents[1]

# Tests run side by side, where a spinning BLAS or OpenMP pool only slows its neighbours.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
os.environ["XDG_CACHE_HOME"] = str(ROOT / "build" / "cache")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data beside the checkout."""
    folder = ROOT.parent / "shared"
    if not (folder / "bench").is_dir():
        pytest.skip("the reference data in ../shared is absent")
    return folder


@pytest.fixture(scope="session")
def twoshot():
    """Run the command line in this process. A traceback fails the test."""
    from twoshot.pipeline.cli.app import app

    def run(*words, input=None):
        return CliRunner().invoke(app, [str(word) for word in words], input=input, catch_exceptions=False)

    return run


@pytest.fixture(scope="session")
def open3d():
    """For tests of GLB, OBJ and STL, and of results that lack nothing."""
    from twoshot.pipeline.commands.shape.open3d_library import Open3DError, load_open3d

    try:
        return load_open3d()
    except Open3DError as error:
        pytest.skip(f"Open3D cannot be loaded: {error}")
