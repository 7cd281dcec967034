"""A model made from the shape itself."""
