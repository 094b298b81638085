"""The steps that `calibrate chart`, `flash`, `camera` and `bases` share."""
