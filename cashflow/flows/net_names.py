"""The name of a net in a movement's key. Free of polars."""

from __future__ import annotations


def net_name(net: str | None) -> str | None:
    """A net's key without its fund: "registrar/2026-12-21/out" gives "20261221-registrar-out"."""
    if net is None:
        return None
    channel, day, *rest = net.replace("-", "").split("/")
    return "-".join((day, channel, *rest))
