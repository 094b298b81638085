"""A limit on the size of files stands in for a disk that fills up."""

import signal
from contextlib import contextmanager

import numpy as np
import pytest

from twoshot.capture.files.writing import write_png16
from twoshot.pipeline.api import InputError, integrate

resource = pytest.importorskip("resource")


@contextmanager
def files_at_most(size):
    before, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.parametrize("kind", ["ply", "glb", "obj", "stl", "points"])
def test_a_mesh_that_is_cut_short_fails_the_result_and_keeps_the_earlier_one(tmp_path, kind):
    write_png16(tmp_path / "normals.png", np.full((60, 80, 3), (0.5, 0.5, 1), np.float32))
    options = {"out": tmp_path / "out", "mesh_formats": (kind,), "report": False, "overwrite": True}
    earlier = integrate(tmp_path / "normals.png", **options)
    mesh = max((earlier.folder / name for name in earlier.files), key=lambda path: path.stat().st_size)
    whole = mesh.read_bytes()
    assert mesh.stem in ("mesh", "points")
    for size in (len(whole) // 2, len(whole) - 5):
        with pytest.raises(InputError, match="could not be written"), files_at_most(size):
            integrate(tmp_path / "normals.png", **options)
        assert mesh.read_bytes() == whole
