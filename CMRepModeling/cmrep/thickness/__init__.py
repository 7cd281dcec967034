"""Thickness that is measured on the input itself, with no model."""
