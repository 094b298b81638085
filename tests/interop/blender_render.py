"""Run inside Blender: import a GLB, and render it from the bench's camera under one distant light."""

import json
import math
import sys

import bpy
import numpy
from mathutils import Matrix, Vector

# The glTF importer of Blender 3.4 uses a name that NumPy has dropped.
vars(numpy).setdefault("bool", bool)
job = json.loads(sys.argv[-1])
bpy.ops.wm.read_factory_settings(use_empty=True)
bpy.ops.import_scene.gltf(filepath=job["model"])
scene = bpy.context.scene
# From glTF's axes, which are the bench's, to Blender's.
upright = Matrix.Rotation(math.pi / 2, 4, "X")


def add(data, matrix):
    thing = bpy.data.objects.new(data.name, data)
    thing.matrix_world = upright @ matrix
    scene.collection.objects.link(thing)
    return thing


camera = bpy.data.cameras.new("camera")
camera.sensor_fit, camera.lens = "HORIZONTAL", camera.sensor_width * job["focal_px"] / job["size_px"][0]
scene.camera = add(camera, Matrix.Translation(-Vector(job["origin_mm"]) / 1000))
sun = bpy.data.lights.new("sun", "SUN")
sun.energy, sun.angle = math.pi, math.radians(3)
add(sun, Vector(job["light"]).to_track_quat("Z", "Y").to_matrix().to_4x4())

scene.render.engine, scene.render.film_transparent = "CYCLES", True
scene.cycles.samples, scene.cycles.use_denoising, scene.cycles.filter_width = 16, False, 0.5
scene.cycles.max_bounces = 0  # The simulated bench has no bounced light.
scene.render.resolution_x, scene.render.resolution_y = job["size_px"]
scene.view_settings.view_transform = "Standard"
scene.render.image_settings.color_depth, scene.render.filepath = "16", job["picture"]
bpy.ops.render.render(write_still=True)
