"""`twoshot stereo`, `multilight` and `integrate`."""
