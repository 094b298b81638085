"""A saved result as files for other programs."""
