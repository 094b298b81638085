"""Names for the kinds of array that cross function boundaries. Each docstring gives the shape."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Numbers about the bench: spectra, matrices, directions.
Floats = NDArray[np.float64]
# Numbers for each pixel or vertex that are not a picture.
Floats32 = NDArray[np.float32]
# A picture, (H, W, C) or (H, W).
Image = NDArray[np.float32]
# One picture-sized map (H, W), and a stack of them (C, H, W), in which per-pixel sums run fastest. Both hold
# float32. They are typed loosely, as NumPy's stubs widen any array that meets a Python float.
Plane = NDArray[np.floating[Any]]
Planes = NDArray[np.floating[Any]]
Mask = NDArray[np.bool_]
Bytes = NDArray[np.uint8]
Indices = NDArray[np.intp]
# For lists as long as the picture, where the width of an index counts.
Indices32 = NDArray[np.int32]
