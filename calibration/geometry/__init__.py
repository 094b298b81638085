"""Where the lights are and how they fall off, from balls and a card."""
