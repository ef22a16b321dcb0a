"""The tests' books are dated, so the tests must not see the real date.

For them the product's clock starts before every such date, and runs on from there. Python imports a module of this
name as it starts, so the same holds in the processes that a test starts.
"""

import contextlib
import os
import time
from datetime import datetime

START = datetime.fromisoformat("2024-01-02 09:00+08:00")
BEHIND = float(os.environ.setdefault("CASHFLOW_TESTS_BEHIND", str(time.time() - START.timestamp())))


class LikeDatetime(type):
    def __instancecheck__(cls, value):
        return isinstance(value, datetime)


class SetBack(metaclass=LikeDatetime):
    fromisoformat = datetime.fromisoformat

    @staticmethod
    def now(zone):
        return datetime.fromtimestamp(time.time() - BEHIND, zone)


with contextlib.suppress(ImportError):  # A test may start a Python that lacks the product.
    from cashflow.core import clock

    clock.datetime = SetBack
