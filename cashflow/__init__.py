"""Settlement cash-position forecasts (头寸预测) for Chinese funds.

The names in `__all__` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cashflow.core.version import __version__

if TYPE_CHECKING:
    from cashflow.api import Forecast, forecast
    from cashflow.core.errors import BookError, CashflowError
    from cashflow.gate.answers import Available, BasketDecision, Decision, HoldStatus
    from cashflow.gate.gate import Gate

__all__ = [
    "Available",
    "BasketDecision",
    "BookError",
    "CashflowError",
    "Decision",
    "Forecast",
    "Gate",
    "HoldStatus",
    "__version__",
    "forecast",
]

# Loaded on first use, so that the pre-trade check never imports polars.
_HOMES = {"BookError": "core.errors", "CashflowError": "core.errors", "Forecast": "api", "forecast": "api"}
_HOMES |= {
    "Gate": "gate.gate",
    **dict.fromkeys(("Available", "BasketDecision", "Decision", "HoldStatus"), "gate.answers"),
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cashflow' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"cashflow.{_HOMES[name]}"), name)
    return globals()[name]
