import os
from pathlib import Path

import pytest

from twoshot.pipeline.kernel_cache import ensure_kernel_cache


@pytest.mark.parametrize("home_is_writable", [True, False])
def test_a_read_only_install_gets_a_private_cache_only_if_it_has_no_other(
    tmp_path, monkeypatch, home_is_writable
):
    monkeypatch.setattr(os, "environ", {"XDG_CACHE_HOME": str(tmp_path / "not/made/yet")})
    # Permission bits do not stop root, who may be running this.
    monkeypatch.setattr(os, "access", lambda path, mode: home_is_writable and Path(path) == tmp_path)
    ensure_kernel_cache()
    assert ("NUMBA_CACHE_DIR" in os.environ) != home_is_writable
    assert home_is_writable or Path(os.environ["NUMBA_CACHE_DIR"]).stat().st_mode & 0o777 == 0o700
