"""Separate lights, and join the parts into what users run."""
