"""A registrar's confirmations: type 04 files of JR/T 0017 (OFD), versions 20 to 22."""

from cashflow.feeds.ofd.confirmations import read_all

__all__ = ["read_all"]
