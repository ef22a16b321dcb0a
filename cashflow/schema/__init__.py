"""The book's tables and settings, their Chinese names and values, and how one cell is read."""
