"""CSDC's clearing files: which field is which, and what each business code means."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from cashflow.schema.cells import SKIP

# Beside the kinds of `events`, a code is a trade (whose product the security code tells, if the code does not),
# a repo's leg, or a repo that is still open.
TRADES = ("trade", "stock", "fund", "bond")
OPENING, MATURITY, OPEN_REPO = "repo_opening", "repo_maturity", "open_repo"


class Layout(NamedTuple):
    name: str
    market: str
    fields: Mapping[str, str]  # Our name -> the file's.
    codes: Mapping[str, str]
    modes: Mapping[str, str] = {}  # Its 交收方式 -> net or gross.
    results: bool = False  # Its rows say how trades that another file announced came out.

    @property
    def needed(self) -> set[str]:
        """The fields by which it is known."""
        roles = ("account", "amount", "code", "cleared", "settles")
        return {self.fields[role] for role in roles if role in self.fields}


def _pairs(text: str) -> dict[str, str]:
    return dict(pair.split("=") for pair in text.split())


def _shenzhen(prefix: str) -> dict[str, str]:
    fields = "account=ZQZH amount=SFJE principal=QSBJ code=YWLB mode=JSFS currency=HBDH security=ZQDM traded=CJRQ "
    fields += "cleared=QSRQ settles=JSRQ maturity=QTRQ rate=CJJG id=ZXBH serial=YWLSH"
    return {role: prefix + name for role, name in _pairs(fields).items()}


_SHANGHAI = (
    "account=ZQZH code=YWLX security=ZQDM1 traded=JYRQ cleared=QSRQ settles=JSRQ id=CJBH record=JLLX result=JGDM "
)
_SHENZHEN_CODES = {"JY00": "trade", "JY01": "trade", "HGCS": OPENING, "HGDQ": MATURITY}
_SHENZHEN_MODES = {"A": "net", "Y": "net", "N": "gross", "R": "gross"}
_SHENZHEN_CONNECT = "account=ZQZH code=YWLB cleared=QSRQ settles=JSRQ "

LAYOUTS = (
    Layout(
        "jsmx",
        "SH",
        _pairs(
            _SHANGHAI
            + "amount=SJSF principal=QSJE mode=JSFS currency=BZ serial=JSBH maturity=QTRQ rate=JG1 other_rate=JG2"
        ),
        {
            **dict.fromkeys(("001", "037", "036"), "stock"),
            **dict.fromkeys(("002", "104", "034"), "fund"),
            **dict.fromkeys(("003", "004", "611", "601", "605"), "bond"),
            **{"023": OPENING, "024": MATURITY, "351": "dividend", "352": "maturity", "353": "coupon"},
        },
        {"001": "net", "002": "gross"},
    ),
    Layout(
        "wdq",
        "SH",
        _pairs(
            "account=ZQZH code=WDQLB security=ZQDM cleared=CJRQ maturity=QTRQ rate=JG1 amount=SL1 side=MMBZ id=CJBH"
        ),
        {"003": OPEN_REPO},
    ),
    Layout(
        "hk_jsmx",
        "HK",
        _pairs(_SHANGHAI + "amount=YSFJE principal=WBYSF serial=QSLSH"),
        {"H01": "trade", "H60": "connect_fee", **dict.fromkeys(("H54", "H55", "H67"), "connect_dividend")},
    ),
    Layout("SJSMX", "SZ", _shenzhen("MX"), _SHENZHEN_CODES, _SHENZHEN_MODES),
    Layout(
        "SJSJG",
        "SZ",
        _shenzhen("JG") | {"settled": "JGJSBZ"},
        # ZJQ rows are limits, not cash.
        _SHENZHEN_CODES | {"QPPX": "coupon", "QPDF": "maturity", "ZJQ*": SKIP},
        _SHENZHEN_MODES,
        results=True,
    ),
    Layout(
        "SZHK_SJSMX",
        "HK",
        _pairs(_SHENZHEN_CONNECT + "amount=YSFJE principal=WBYSF security=ZQDM1 traded=JYRQ id=CJBH serial=QSLSH"),
        {"JY00": "trade", "TGZH": "connect_fee"},
    ),
    # Its business codes are not known here, so each that carries cash must be named in book.toml.
    Layout("SZHK_SJSJG", "HK", _pairs(_SHENZHEN_CONNECT + "amount=SFJE security=ZQDM serial=YWLSH settled=JSBZ"), {}),
)
