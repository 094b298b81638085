"""Live view in a browser: the bench as the page drives it, and its server."""
