"""Triangle meshes: topology, Laplacians, subdivision, geodesics and repair."""
