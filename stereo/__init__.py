"""Turn shading into shape."""
