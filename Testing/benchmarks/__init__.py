"""Measurements on whole data sets. Run one as `./run python -m benchmarks.NAME`."""
