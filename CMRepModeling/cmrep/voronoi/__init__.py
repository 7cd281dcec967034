"""Pruned Voronoi skeletons (Styner and Gerig 2001, 3.3)."""
