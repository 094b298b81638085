"""`twoshot relight`, `recamera`, `whitebalance` and `timelapse`."""
