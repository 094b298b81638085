"""Photographs of balls and cards with known lights, for tests and the benchmark."""

from dataclasses import replace

import cv2
import numpy as np

from twoshot.calibration.geometry.balls import angle_deg
from twoshot.capture.files.writing import write_png16
from twoshot.capture.simulated import scenes
from twoshot.capture.simulated.bench import SimulatedBench, camera_flash
from twoshot.capture.simulated.lights import coloured_leds
from twoshot.capture.simulated.stage import Stage
from twoshot.rigs.base.vectors import unit

WORKING_POINT = np.array([0, 0, -600.0])
BALL_MM = 56


def near_leds(distance_mm=400, beam_deg=None, leds=None):
    """Three LEDs round the lens, then a flash on the camera."""
    placed = [
        replace(
            led, position_mm=tuple(WORKING_POINT + distance_mm * np.array(led.direction)), beam_deg=beam_deg
        )
        for led in leds or coloured_leds()
    ]
    return [*placed, replace(camera_flash(), position_mm=(0.0, 60.0, 0.0))]


def distant_leds():
    return [*coloured_leds(), camera_flash()]


def four_balls():
    return scenes.mirror_balls([(x, y, -600) for x in (-95, 95) for y in (-62, 62)], BALL_MM / 2)


def bench_of(scene, view, lights, *, samples=1, curves=None, seed=0):
    return SimulatedBench(Stage(scene, view, curves, samples=samples), lights[:-1], lights[-1], seed=seed)


def shoot_each(bench, folder):
    """One raw file under each LED, and flash.dng under the flash alone."""
    folder.mkdir(parents=True)
    for number, light in enumerate(bench.lights, 1):
        bench.levels = {light.channel: 1.0}
        (folder / f"led{number}.dng").write_bytes(bench.shoot())
    bench.switch(lights=False, flash=True)
    (folder / "flash.dng").write_bytes(bench.shoot())
    return folder


def true_offset(light):
    return np.array(light.position_mm) - WORKING_POINT if light.position_mm else np.array(light.direction)


def direction_errors_deg(rig, lights):
    found = np.array([keys.direction for keys in (*rig.lights, rig.flash)])
    return angle_deg(found, np.array([true_offset(light) for light in lights]))


def position_errors(rig, lights):
    """Each as a share of the light's distance from the working point."""
    found = np.array([keys.position_mm for keys in (*rig.lights, rig.flash)])
    misses = np.linalg.norm(found - [light.position_mm for light in lights], axis=1)
    return misses / [np.linalg.norm(true_offset(light)) for light in lights]


def chrome_picture(view, centres, radius, lamps, *, board_mm=250, disc=False, seed=0):
    """Steel balls on a grey board, under round lamps at these places, through a soft lens.

    Unlike the simulated bench's, these balls mirror the board and their own shadows on it.
    """
    fine = view.scaled(2)
    rays = unit(fine.rays()[1].astype(np.float64))
    floor = min(centre[2] for centre in centres) - radius

    def board(starts, ways):
        along = (floor - starts[..., 2]) / np.minimum(ways[..., 2], -1e-9)
        points = starts + ways * along[..., None]
        light = 0
        for lamp in lamps:
            toward = unit(lamp - points)
            clear = [
                np.linalg.norm(np.cross(centre - points, toward), axis=-1) > radius for centre in centres
            ]
            light = light + np.all(clear, axis=0) * toward[..., 2]
        return 0.25 * light * (np.linalg.norm(points[..., :2], 2 if disc else np.inf, axis=-1) < board_mm)

    picture = board(np.zeros(3), rays) + 0.0
    for centre in np.array(centres):
        aside = (rays @ centre)[..., None] * rays - centre
        hit = np.sum(aside**2, axis=-1) < radius**2
        facing = np.sqrt(1 - np.sum(aside[hit] ** 2, axis=-1) / radius**2)
        normals = aside[hit] / radius - facing[:, None] * rays[hit]
        points, onward = centre + radius * normals, rays[hit] + 2 * facing[:, None] * normals
        seen = board(points, onward)
        for lamp in lamps:
            seen = seen + 20 * np.clip(3 - angle_deg(onward, lamp - points), 0, 1)
        picture[hit] = seen * (0.55 + 0.45 * (1 - facing) ** 5)
    picture = cv2.resize(cv2.GaussianBlur(picture, (0, 0), 1.4), view.size, interpolation=cv2.INTER_AREA)
    noise = np.random.default_rng(seed).normal(size=(*picture.shape, 3))
    return np.clip(picture[..., None] + noise * np.sqrt(picture / 20000 + 1e-7)[..., None], 0, 1)


def save_pictures(folder, pictures):
    folder.mkdir(parents=True)
    for number, picture in enumerate(pictures, 1):
        write_png16(folder / f"img{number}.png", np.ascontiguousarray(picture, np.float32))
    return folder
