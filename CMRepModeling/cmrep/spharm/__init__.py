"""Spherical harmonic boundaries (Brechbühler 1995; Styner 2001, 3.1)."""
