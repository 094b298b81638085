"""The bench: `twoshot rig`, `doctor`, `live`, `capture`, `scan` and `demo`."""
