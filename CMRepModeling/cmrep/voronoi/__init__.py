"""Pruned Voronoi skeletons (Styner 2001, 3.3)."""
