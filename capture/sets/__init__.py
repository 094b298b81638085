"""Capture sets: the camera's files, the rig and a manifest."""
