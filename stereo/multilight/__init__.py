"""Normals from one photograph for each light."""
