"""On PYTHONPATH, this hides every package that Slicer does not ship, from child processes too."""

import sys

for name in ("nibabel", "matplotlib", "tqdm", "rich", "pypardiso", "PySide6", "pytest", "dask", "distributed"):
    sys.modules[name] = None
