"""Maps of a mesh to the plane, the square and the sphere."""
