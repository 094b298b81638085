"""From normals to depth and meshes."""
