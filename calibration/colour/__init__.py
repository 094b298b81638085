"""How a camera records surfaces under each light, and how a chart measures it."""
