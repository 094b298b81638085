"""Separate lights, and join the parts into what users run."""

from twoshot.pipeline.kernel_cache import ensure_kernel_cache

ensure_kernel_cache()
