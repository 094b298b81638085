"""Each light as a layer of one Photoshop document, and as a 16-bit TIFF.

The values stay linear, in the camera's primaries with the flash as white. There no light's colour is out
of gamut, as an LED's is in sRGB, so the layers add up to the photograph.
"""

import logging
from contextlib import ExitStack

import numpy as np

from twoshot.capture.files.labels import label_of
from twoshot.capture.files.profiles import linear_profile
from twoshot.capture.files.tags import tiff_header
from twoshot.capture.files.writing import sixteen_bits, stored_bands
from twoshot.pipeline.commands.export.options import ExportOptions
from twoshot.pipeline.commands.export.psd import psd_bands, psd_suffix
from twoshot.pipeline.commands.export.sources import open_layers
from twoshot.pipeline.results.draft import Draft
from twoshot.pipeline.results.result import Result, layer_name
from twoshot.rigs.base.bands import in_bands

log = logging.getLogger(__name__)


def write(draft: Draft, result: Result, options: ExportOptions) -> None:
    """Write `layers.psd`, `light_1.tiff` and on, and their sum as `photograph.tiff`."""
    stored = open_layers(draft, result)
    shape, white = stored.pictures[0].shape, np.linalg.solve(stored.to_srgb, np.ones(3))
    profile = linear_profile(stored.to_srgb * white, "Camera primaries, linear")
    gains = np.tile(np.asarray(options.gain / white, np.float32), (shape[1], 1))
    captions = {layer_name(n): f"The photograph under {name} alone" for n, name in enumerate(stored.names, 1)}
    captions["photograph.tiff"] = "The photograph, as the sum of its lights"
    document = draft.folder / f"layers{psd_suffix(shape, len(stored.names))}"
    log.info("Writing %d layers", len(stored.names))
    with ExitStack() as files:
        label = label_of(document, shape[1], "A layer for each light")
        write_document = files.enter_context(psd_bands(document, shape, stored.names, label, profile))
        tiffs = []
        for name, caption in captions.items():
            header = tiff_header(shape, "<u2", label_of(draft.folder / name, shape[1], caption), profile)
            tiffs.append(files.enter_context(stored_bands(draft.folder / name, header, "<u2")))

        def write_band(rows: slice) -> int:
            layers = [sixteen_bits(picture[rows] * gains) for picture in stored.pictures]
            total = np.minimum(np.sum(layers, axis=0, dtype=np.uint32), 65535).astype(np.uint16)
            write_document(rows, [*layers, total])
            for write_tiff, values in zip(tiffs, [*layers, total], strict=True):
                write_tiff(rows, values)
            return int(np.count_nonzero(np.maximum.reduce(list(np.moveaxis(total, 2, 0))) == 65535))

        clipped = sum(in_bands(write_band, shape)) / (shape[0] * shape[1])
    draft.summary.append(f"{document.name}: {', '.join(stored.names)}, in 16 bits and set to add")
    draft.summary.append(f"{clipped:.1%} of the photograph is clipped at white. --exposure changes that.")
