import pytest

from cashflow.formats import delimited


@pytest.fixture(params=["csv module", "polars"])
def either_reader(request, monkeypatch):
    """A test's files are small, so they would otherwise never meet the reader of large ones."""
    monkeypatch.setattr(delimited, "SMALL_BYTES", 0 if request.param == "polars" else 10**9)
