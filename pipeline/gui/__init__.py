"""The workstation: `twoshot gui`, a whole session in the browser."""
