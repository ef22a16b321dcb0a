"""Cures, stress and reconciliation."""
