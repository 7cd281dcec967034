"""Sparse solvers, stencils, vectors and the Levenberg-Marquardt loop."""
