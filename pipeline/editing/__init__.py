"""Edit separated lights: recolour them, balance them, and split daylight into sun and sky."""
