"""Files to typed, checked tables."""
