"""Turn measurements into numbers about the bench."""
