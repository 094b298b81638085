import inspect
import pickle

import pytest

from twoshot.pipeline import api
from twoshot.pipeline.argument_names import in_python, naming_arguments
from twoshot.pipeline.commands.separate.workflow import separate
from twoshot.stereo.errors import ShapeError


@pytest.mark.parametrize(
    ("name", "said", "meant"),
    [
        (
            "stereo",
            "Add --overwrite, or choose another --out.",
            "Add `overwrite=True`, or choose another `out=`.",
        ),
        ("stereo", "--solid and --no-mesh; --no-align", "`solid=True` and `mesh=False`; `align=False`"),
        ("stereo", "--faces 10 is too few. Give a --mask.", "`faces=10` is too few. Give a `mask=`."),
        (
            "stereo",
            "Give --out a folder (see --exposure-ratio).",
            "Give `out=` a folder (see `exposure_ratio=`).",
        ),
        ("separate", "--spot 4.5,2 is clipped.", "`spot=(4.5,2)` is clipped."),
        ("capture", "Add --sequence interval.", "Add `sequence='interval'`."),
        ("multilight", "`--tone srgb` says otherwise.", "`tone='srgb'` says otherwise."),
        ("calibrate_lights", "Both --mask and --circle say", "Both `mask=` and `circles=` say"),
        (
            "capture",
            "`twoshot capture --ambient` or --ambient",
            "`twoshot capture --ambient` or `ambient=True`",
        ),
        ("stereo", "--resume a--mask /--mask --mask.png", "--resume a--mask /--mask --mask.png"),
    ],
)
def test_flags_become_arguments(name, said, meant):
    assert in_python(said, getattr(api, name)) == meant


def test_python_is_told_of_arguments_and_the_command_line_of_flags(twoshot, tmp_path):
    out = tmp_path / "try --mask 2"
    out.mkdir()
    (out / "result.json").touch()
    with pytest.raises(api.InputError) as refusal:
        api.separate("a.dng", "b.dng", out=out)
    said = f"{out} already holds a result. Add {{}} to replace it, or choose another {{}}."
    assert str(refusal.value) == said.format("`overwrite=True`", "`out=`")
    assert said.format("--overwrite", "--out") in twoshot("separate", "a.dng", "b.dng", "--out", out).stderr


def test_a_name_inside_a_users_folder_stays(tmp_path):
    (tmp_path / "with --mask 1.png").touch()
    said = "with --mask 1.png is damaged. Drop --mask."
    assert in_python(said, api.multilight, [tmp_path]) == "with --mask 1.png is damaged. Drop `mask=`."


def test_a_solvers_refusal_is_an_input_error():
    def refuse(mask=None):
        raise ShapeError("Give a --mask.")

    with pytest.raises(api.InputError, match="Give a `mask=`"):
        naming_arguments(refuse)()


def test_a_workflow_keeps_its_signature_and_can_be_sent_to_another_process():
    assert inspect.signature(api.separate) == inspect.signature(separate)
    assert api.separate.__doc__ == separate.__doc__
    assert pickle.loads(pickle.dumps(api.separate)) is api.separate
