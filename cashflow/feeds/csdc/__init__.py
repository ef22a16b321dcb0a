"""CSDC's (中国结算) clearing files."""
