import errno
import itertools
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from twoshot.capture.files import uncached


def refuse(*_):
    raise OSError(errno.EINVAL, "no direct writes here")


@pytest.mark.parametrize("disk", ["quick", "slow", "refusing", "short"])
def test_a_file_is_filled_exactly_whatever_the_disk_makes_of_direct_writes(disk, tmp_path, monkeypatch):
    monkeypatch.setattr(uncached, "_LEAST_BYTES", 0)
    monkeypatch.setattr(uncached, "_GRACE_S", 1e-9 if disk == "slow" else 1e9)
    pwrite = os.pwrite
    faults = {"refusing": refuse, "short": lambda file, data, at: pwrite(file, data[:4096], at)}
    monkeypatch.setattr(os, "pwrite", faults.get(disk, pwrite))
    data, path = np.random.default_rng(0).integers(1, 256, 90_001, np.uint8), tmp_path / "file"
    path.write_bytes(data[:240].tobytes() + bytes(len(data) - 240))
    cuts = [240, 250, 4096, 12_288, 12_290, 40_000, 40_000, 70_001, len(data)]
    with uncached.filling(path) as write, ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda cut: write(cut[1], data[cut[1] : cut[0]]), itertools.pairwise(cuts[::-1])))
    assert path.read_bytes() == data.tobytes()
