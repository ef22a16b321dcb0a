"""A folder to a finished Book: which files there are, and what replaces what."""
