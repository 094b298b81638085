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
