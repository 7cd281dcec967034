"""Meshes, masks and the linear operators on them."""
