"""Many sets in one run: find them, skip what is up to date, and share out the rest."""
