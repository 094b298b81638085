"""From a flash/no-flash pair to separated lights, normal maps and depth.

The functions here work on arrays. Those in `twoshot.api` work on files, as the commands do. Pictures are
linear, and indexed by row, column and channel. Axes are x right, y up and z toward the camera.
"""

import importlib as _importlib
import typing as _typing

__all__ = [
    "InputError",
    "integrate_normals",
    "load_rig",
    "photometric_stereo",
    "read_pair",
    "separate_lights",
    "two_shot_stereo",
]

# Every command imports this file, so each name is loaded when first used.
_HOMES = {
    "InputError": "rigs.errors",
    "integrate_normals": "_shape",
    "load_rig": "rigs.rigfile",
    "photometric_stereo": "_shape",
    "read_pair": "_pairs",
    "separate_lights": "_separation",
    "two_shot_stereo": "_shape",
}

if _typing.TYPE_CHECKING:
    from twoshot import api as api
    from twoshot._pairs import read_pair
    from twoshot._separation import separate_lights
    from twoshot._shape import integrate_normals, photometric_stereo, two_shot_stereo
    from twoshot.rigs.errors import InputError
    from twoshot.rigs.rigfile import load_rig

    __version__: str
else:

    def __getattr__(name):
        if name == "__version__":
            return _importlib.import_module("importlib.metadata").version("twoshot")
        if name == "api":
            return _importlib.import_module("twoshot.api")
        if name in _HOMES:
            return getattr(_importlib.import_module(f"twoshot.{_HOMES[name]}"), name)
        raise AttributeError(f"module 'twoshot' has no attribute {name!r}")

    def __dir__():
        return sorted({*globals(), *__all__, "__version__", "api"})
