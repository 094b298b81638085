"""A bench that exists only as numbers: spectral scenes and lights, a camera and an LED controller."""
