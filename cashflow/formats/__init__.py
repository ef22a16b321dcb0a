"""Bytes to grids of cells. Nothing here knows of funds."""
