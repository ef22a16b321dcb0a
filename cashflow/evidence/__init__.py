"""The book against the bank. Nothing here reads or writes a file."""
