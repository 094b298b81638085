"""The error of this layer, which knows no file names."""


class ShapeError(Exception):
    """No shape can be made from this input. The message gives the cause and the remedy."""
