import csv
import json
import shutil
import tracemalloc

import cv2
import numpy as np
import pytest
import tifffile

from tests.pipeline.commands.edit.day import score_day, shoot_day, simulated_day
from tests.pipeline.commands.edit.scores import snr_db
from twoshot.calibration.colour.srgb import XYZ_TO_SRGB
from twoshot.calibration.geometry.balls import angle_deg
from twoshot.calibration.spectra.library import observer
from twoshot.capture.files.reading import read_photograph
from twoshot.capture.files.writing import display_bytes, write_tiff
from twoshot.capture.simulated.bench import SimulatedBench
from twoshot.capture.simulated.scenes import room
from twoshot.capture.simulated.stage import Stage
from twoshot.capture.simulated.viewpoint import Viewpoint
from twoshot.pipeline.commands.edit.timelapse import timelapse
from twoshot.pipeline.editing.daylight import Daylight, smooth_over_time

DAY = simulated_day(7, overcast_at=3)


@pytest.fixture(scope="module")
def stage():
    return Stage(room(seed=5), Viewpoint((320, 240)))


@pytest.fixture(scope="module")
def scored(stage, tmp_path_factory):
    return score_day(stage, DAY, tmp_path_factory.mktemp("day"))


@pytest.fixture(scope="module")
def small_day(tmp_path_factory):
    stage = Stage(room(seed=5), Viewpoint((160, 120)))
    return shoot_day(stage, simulated_day(5, overcast_at=1), tmp_path_factory.mktemp("small"))


def test_a_day_splits_at_20_db_and_better_than_with_fixed_colours(scored):
    result, scores, fixed = scored
    assert result.findings["overcast"] == 4
    assert not result.warnings
    assert scores.mean(axis=1).min() > 20
    assert scores.mean() > fixed.mean() + 3


def test_layers_sum_to_the_frame_and_an_overcast_frame_has_no_sun(scored):
    folder = scored[0].folder
    sun, sky = (tifffile.imread(folder / name / "00006.tiff") for name in ("sun", "sky"))
    np.testing.assert_allclose(
        sun + sky, read_photograph(folder.parent / "frames/day6.dng").pixels, atol=1e-6
    )
    assert not tifffile.imread(folder / "sun/00004.tiff").any()


def test_the_table_follows_both_colours(scored, stage):
    with (scored[0].folder / "colours.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row, hour in zip(rows, DAY, strict=True):
        for name, lights in (("sun", hour.sun), ("sky", hour.sky)):
            if lights:
                # Colours are known only beside the overcast light's.
                white = stage.white(lights[0]) / stage.white(DAY[3].sky[0])
                found = [
                    float(row[f"{name}_{channel}"]) / float(rows[3][f"sky_{channel}"]) for channel in "rgb"
                ]
                assert angle_deg(np.array(found), white) < 1.5
    assert [line["name"] for line in scored[0].findings["plots"][0]["series"]] == ["sky", "sun"]


def test_a_still_scene_does_not_flicker(stage, tmp_path):
    frames = shoot_day(stage, [DAY[3], *[DAY[5]] * 4], tmp_path / "frames")
    result = timelapse(frames, out=tmp_path / "out", report=False)
    totals = [tifffile.imread(path).sum(axis=(0, 1)) for path in sorted(result.folder.glob("sky/*.tiff"))[1:]]
    assert (np.ptp(totals, axis=0) / np.mean(totals, axis=0)).max() < 0.02


def test_a_bumped_tripod_is_followed(stage, tmp_path):
    frames = shoot_day(stage, [DAY[3], DAY[5]], tmp_path / "frames")
    bumped = SimulatedBench(stage, [*DAY[5].sun, *DAY[5].sky])
    bumped.shift_px = (2, 0)
    (frames / "day3.dng").write_bytes(bumped.shoot())
    result = timelapse(frames, overcast=1, out=tmp_path / "out", report=False)
    still, moved = (tifffile.imread(result.folder / f"sun/0000{number}.tiff") for number in (2, 3))
    assert snr_db(moved[:, 6:-4], still[:, 4:-6]) > 22
    assert "moved by up to 2.0 px" in result.assumptions[-1]


def test_the_sky_is_carried_through_a_frame_with_no_true_shadow():
    sun, sky = np.array([1.2, 1, 0.8]), np.array([0.8, 1, 1.2])
    shaded, front_lit = Daylight(sun, sky, 4.0, 500, 0.1), Daylight(sun, sky + sun, 1.5, 50, 0.018)
    np.testing.assert_allclose(smooth_over_time([shaded, front_lit, shaded])[1].sky, sky, rtol=0.15)


def test_the_suns_colour_is_carried_through_a_cloud():
    sunny = [Daylight(np.array([red, 1, 2 - red]), np.ones(3), 4.0, 500, 0.1) for red in (1.1, 1.3)]
    cloudy = Daylight(np.array([0.5, 1, 1.5]), np.ones(3), 0.05, 0, 1.0)
    day = smooth_over_time([sunny[0], cloudy, None, cloudy, sunny[1]])
    np.testing.assert_allclose([light.sun[0] for light in day], [1.1, 1.15, 1.2, 1.25, 1.3], atol=0.015)


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    stage = Stage(room(seed=5), Viewpoint((320, 240)), observer() @ XYZ_TO_SRGB.T)
    path = tmp_path_factory.mktemp("video") / "Tag ä.AVI"
    writer = cv2.VideoWriter(str(path), cv2.CAP_FFMPEG, cv2.VideoWriter.fourcc(*"MJPG"), 5, (320, 240))
    for hour in DAY:
        writer.write(display_bytes(stage.render([*hour.sun, *hour.sky]))[..., ::-1].copy())
    writer.release()
    return path, stage


def test_a_video_is_split_with_an_overcast_frame_that_is_skipped(twoshot, video, tmp_path):
    path, stage = video
    run = twoshot("timelapse", path, "--every", 2, "--overcast", 4, "--out", tmp_path / "out", "--json")
    result = json.loads(run.stdout)
    assert [name for name in result["files"] if name.startswith("sun/") and name.endswith("tiff")] == [
        f"sun/0000{number}.tiff" for number in (1, 3, 5, 7)
    ]
    assert "8-bit" in result["warnings"][0]["problem"]
    assert snr_db(tifffile.imread(tmp_path / "out/sun/00005.tiff"), stage.render(DAY[4].sun)) > 17


@pytest.mark.parametrize(
    ("kept", "status", "cause"), [(0.6, 0, "breaks off"), (0.001, 1, "could not be opened")]
)
def test_a_truncated_video_does_not_pass_unremarked(twoshot, video, tmp_path, kept, status, cause):
    data = video[0].read_bytes()
    (tmp_path / "cut.avi").write_bytes(data[: int(kept * len(data))])
    run = twoshot("timelapse", tmp_path / "cut.avi", "--no-report", "--out", tmp_path / "out")
    assert (run.exit_code, cause in run.output, (tmp_path / "out").exists()) == (status, True, not status)


def test_a_sunny_frame_named_as_overcast_draws_a_warning(small_day, tmp_path):
    result = timelapse(small_day, overcast="day3.dng", out=tmp_path / "out", report=False)
    assert "day3.dng seems to have sun shadows" in result.warnings[0].problem


def test_a_black_frame_is_neither_chosen_nor_split_and_a_mask_bounds_the_sun(small_day, tmp_path):
    (tmp_path / "frames").mkdir()
    for path in small_day.glob("*.dng"):
        write_tiff(tmp_path / "frames" / f"{path.stem}.tif", read_photograph(path).pixels)
    write_tiff(tmp_path / "frames/night.tif", np.zeros((120, 160, 3)))
    cv2.imwrite(
        str(tmp_path / "ground.png"), np.repeat(255 * (np.arange(120) >= 30)[:, None], 160, 1).astype("u1")
    )
    result = timelapse(tmp_path / "frames", mask=tmp_path / "ground.png", out=tmp_path / "out", report=False)
    assert result.findings["overcast"] == 2
    assert "too dark" in result.warnings[0].problem
    sun = tifffile.imread(result.folder / "sun/00003.tiff")
    assert sun[30:].any()
    assert not sun[:30].any()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--overcast", "6"], "no frame 6"),
        (["--overcast", "0"], "no frame 0"),
        (["--overcast", "cloud.dng"], "is not a file"),
        (["--every", "0"], "1 or more"),
        (["--every", "9"], "too few frames"),
    ],
)
def test_bad_options_are_refused(twoshot, small_day, tmp_path, flags, cause):
    run = twoshot("timelapse", small_day, *flags, "--out", tmp_path / "out")
    assert (run.exit_code, cause in run.stderr, list(tmp_path.iterdir())) == (1, True, [])


def test_memory_does_not_grow_with_the_frames(small_day, tmp_path):
    peaks = []
    for count in (15, 25):
        (folder := tmp_path / str(count)).mkdir()
        for number in range(count):
            shutil.copy(small_day / f"day{number % 5 + 1}.dng", folder / f"{number}.dng")
        tracemalloc.start()
        timelapse(folder, out=tmp_path / f"out{count}", report=False)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    # Keeping even the thumbnails of 10 more frames would take 570 kB.
    assert peaks[1] < peaks[0] + 300_000
