"""The file formats behind `capture.reading`."""
