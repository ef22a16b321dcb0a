"""Rerunning the forecast through the day, and telling people what changed."""
