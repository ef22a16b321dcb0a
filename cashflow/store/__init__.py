"""The output folder: schemas, atomic writes and reading back."""
