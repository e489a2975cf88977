"""Fuzz targets. Each is a command: `python -m fuzz.NAME`."""
