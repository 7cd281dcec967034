"""Building, averaging and remeshing templates."""
