"""Tables that people save or export: a header somewhere, and rows under it."""
