"""A list of pictures that lives on disk, so that memory does not grow with it."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from twoshot.rigs.base.arrays import Image


class PictureStore:
    """Pictures of one shape, in the order appended."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._shape: tuple[int, ...] = ()
        self._count = 0

    def append(self, picture: Image) -> None:
        """Keep a picture."""
        self._file.seek(0, os.SEEK_END)
        self._file.write(picture.astype(np.float32).tobytes())
        self._shape, self._count = picture.shape, self._count + 1

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Image]:
        picture_bytes = 4 * int(np.prod(self._shape))
        for index in range(self._count):
            self._file.seek(index * picture_bytes)
            yield np.frombuffer(self._file.read(picture_bytes), np.float32).reshape(self._shape)


@contextmanager
def picture_store(folder: Path) -> Iterator[PictureStore]:
    """An empty store, in a nameless file in this folder."""
    with tempfile.TemporaryFile(dir=folder) as file:
        yield PictureStore(file)
