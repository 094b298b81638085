"""The steps of `twoshot multilight`, from a folder to normals. The maths is in `stereo.multilight`."""
