"""Masks and images: clean-up, digital topology and rasterising."""
