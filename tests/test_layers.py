import ast

import pytest

from tests.conftest import ROOT

MAY_IMPORT = {
    "rigs": set(),
    "calibration": {"rigs"},
    "capture": {"rigs", "calibration"},
    "stereo": {"rigs"},
    "pipeline": {"rigs", "calibration", "capture", "stereo"},
}


def layers_imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import, which this check cannot follow"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name.split(".")[1] for name in names if name.startswith("twoshot."))


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_those_below_it(layer):
    files = list((ROOT / layer).rglob("*.py"))
    assert files
    for path in files:
        assert set(layers_imported(path)) <= MAY_IMPORT[layer] | {layer}, path
