"""Normals and albedo from a flash/no-flash pair under three coloured lights."""
