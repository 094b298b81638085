"""What every layer needs, once: text and tables, whole-file writes, limits, arrays, bands, resampling."""
