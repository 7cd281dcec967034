"""Image formats, and choosing the object in an image."""
