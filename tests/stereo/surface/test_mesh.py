import cv2
import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis.extra.numpy import arrays

from tests.stereo.surfaces import angles, centred, hills, leaning_ball, seen, unit
from twoshot.stereo.errors import ShapeError
from twoshot.stereo.integration import Surface, integrate_normals
from twoshot.stereo.surface.detail import detail_bands, tangents_of
from twoshot.stereo.surface.mesh import build_mesh

SHAPE = (61, 81)


def without_jumps(depth):
    return Surface(depth, np.zeros((2, *depth.shape), bool), 1)


def as_trimesh(mesh):
    return trimesh.Trimesh(mesh.vertices, mesh.faces, process=False)


@pytest.mark.parametrize("solid", [False, True])
@pytest.mark.parametrize("most", [300, 2_000, 7_000])
def test_a_mesh_nearly_fills_its_allowance_of_faces(most, solid):
    view = centred(SHAPE)
    normals, depth = seen(hills, SHAPE, view, 100)
    mesh = build_mesh(without_jumps(depth), normals, view, most_faces=most, solid=solid)
    assert 0.8 * most < len(mesh.faces) <= most


@pytest.mark.parametrize("most", [10**6, 6_000])
def test_no_face_bridges_a_jump(most):
    shape = (120, 160)
    view, (normals, _) = centred(shape), leaning_ball(shape)
    surface = integrate_normals(normals, np.ones(shape, bool), view)
    cut, bridged = (
        build_mesh(s, normals, view, most_faces=most) for s in (surface, without_jumps(surface.depth))
    )

    def spans(mesh):
        x, y, z = np.moveaxis(mesh.vertices[mesh.faces], -1, 0)
        on_ball = np.hypot(x, y) < 40
        return (on_ball.any(axis=1) & ~on_ball.all(axis=1) & (np.ptp(z, axis=1) > 12)).sum()

    assert spans(cut) == 0 < spans(bridged)
    assert len(cut.faces) > 0.95 * len(bridged.faces)
    assert (as_trimesh(cut).face_normals[:, 2] > 0).all()


@given(arrays(bool, (9, 11)))
def test_a_solid_is_watertight_on_any_mask(holes):
    view = centred(holes.shape, focal_px=(20, 20), distance_mm=100)
    normals, depth = seen(hills, holes.shape, view, 100)
    holes[0, 0] = False
    depth[holes] = np.nan
    try:
        body = as_trimesh(build_mesh(without_jumps(depth), normals, view, most_faces=10**6, solid=True))
    except ShapeError:
        assert holes.mean() > 0.3
    else:
        assert body.is_volume


def test_the_detail_texture_restores_the_normals_that_a_coarse_mesh_lacks():
    view = centred(SHAPE)
    normals, depth = seen(lambda x, y: hills(x, y) + 0.3 * np.sin(1.3 * x + y), SHAPE, view, 100)
    mesh = build_mesh(without_jumps(depth), normals, view, most_faces=2 * 15 * 20)
    rows, columns = np.unique(mesh.pixels[:, 0]), np.unique(mesh.pixels[:, 1])
    places = np.meshgrid(*(np.interp(range(n), at, range(len(at))) for n, at in ((81, columns), (61, rows))))
    grid = mesh.normals.reshape(len(rows), len(columns), 3)
    coarse = unit(cv2.remap(grid, *np.float32(places), cv2.INTER_LINEAR)).reshape(-1, 3)
    texels = detail_bands(mesh, normals)(slice(None)).reshape(-1, 3) / 127.5 - 1
    tangents = tangents_of(coarse)
    shown = texels[:, :1] * tangents + texels[:, 1:2] * np.cross(coarse, tangents) + texels[:, 2:] * coarse
    assert angles(coarse, normals.reshape(-1, 3)).mean() > 10
    assert angles(unit(shown), normals.reshape(-1, 3)).max() < 1
