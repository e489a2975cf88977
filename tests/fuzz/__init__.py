"""Fuzz targets. Each is a command: `python -m tests.fuzz.NAME`."""
