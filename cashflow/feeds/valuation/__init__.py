"""Valuation tables (估值表). `parse` reads a file by itself, and `rows` gives what it read to a fund of the book."""
