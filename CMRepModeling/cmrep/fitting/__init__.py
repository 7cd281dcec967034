"""Fitting a model to a shape, and building templates."""
