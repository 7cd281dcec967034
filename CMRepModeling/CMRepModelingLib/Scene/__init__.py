"""Between MRML nodes and the numerical package. Nothing here needs Qt."""
