"""The largest input that is accepted. Each limit is checked from a header or a count, before any work."""

# Pixel-shift composites of 60 MP bodies reach 241 MP.
MAX_PIXELS = 250_000_000
# A day at one frame a second is 86,400.
MAX_FRAMES = 100_000
# Large domes have a few hundred lamps.
MAX_LIGHTS = 1_024
# A manifest of MAX_FRAMES frames is the largest text file.
MAX_TEXT_BYTES = 64 * 2**20
# A rig of MAX_LIGHTS lights is far smaller, and TOML is slow to parse.
MAX_RIG_BYTES = 2**20
# A thousand spectra at 1 nm take 4 MB. As JSON, with a value to a line, they take 80,000 lines at 5 nm.
MAX_TABLE_BYTES = 8 * 2**20
MAX_TABLE_LINES = 100_000
# A light's row with a long Windows path is about 300 bytes, and twice that in UTF-16.
MAX_LIGHT_LIST_BYTES = 2**20
