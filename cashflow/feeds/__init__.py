"""Grids of cells to typed rows: one module or package for each kind of file."""
