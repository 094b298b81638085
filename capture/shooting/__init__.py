"""Shoot a capture set with a camera and a light controller."""
