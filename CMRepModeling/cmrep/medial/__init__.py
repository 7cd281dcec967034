"""The continuous medial representation: radius, spokes, boundary and validity."""
