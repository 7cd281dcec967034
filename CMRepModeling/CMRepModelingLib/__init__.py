"""The Slicer side of CMRepModeling."""
