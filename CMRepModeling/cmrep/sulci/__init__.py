"""Hamilton-Jacobi skeletons of sulci, gyri or any region of a surface (Shi 2008)."""
