"""Tune the C library's allocator for a command that works band by band. A library must not do this."""

import sys

# The numbers of glibc's mallopt(3).
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8
# Arrays up to the first size come from the heap, which may keep the second size unused.
_REUSED_BYTES, _KEPT_BYTES = 2**25, 2**29


def reuse_freed_memory() -> None:
    """Keep each band's temporaries for the next. By default they go back to the system, a page at a time."""
    if sys.platform == "linux":
        import ctypes

        if tune := getattr(ctypes.CDLL(None), "mallopt", None):
            tune(_MMAP_THRESHOLD, _REUSED_BYTES)
            tune(_TRIM_THRESHOLD, _KEPT_BYTES)
            tune(_ARENA_MAX, 1)
