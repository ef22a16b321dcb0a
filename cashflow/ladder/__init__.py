"""Netting, balances, positions and alerts. No I/O."""
