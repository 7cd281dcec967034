"""Formats of surfaces, and of values on them."""
