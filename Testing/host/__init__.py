"""Stands in for the 3D Slicer desktop application: real MRML and real views, behind a strict PythonQt imitation."""
