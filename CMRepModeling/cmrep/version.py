"""The product's name and version."""

PRODUCT = "CMRepModeling"
__version__ = "0.3.0"
