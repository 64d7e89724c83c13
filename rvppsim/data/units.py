"""Units, and their conversion to MW, EUR/MWh and EUR/MW/h."""

import re
import unicodedata
from dataclasses import dataclass, field

from rvppsim.errors import InputError

MEGAWATTS = {
    "": 1e-6, "k": 1e-3, "kilo": 1e-3, "к": 1e-3, "万k": 10.0, "m": 1.0, "mega": 1.0, "м": 1.0,
    "g": 1e3, "giga": 1e3, "г": 1e3, "t": 1e6,
}  # fmt: skip
# These are taken for money wherever they stand in a header.
CLEAR_CODES = "eur dkk sek nok gbp chf pln czk huf bgn usd aud nzd sgd jpy krw cny rmb inr brl mxn clp zar uah isk"
OTHER_CODES = "ron cad try rub cop pen ars php rsd mkd bam hrk twd thb myr vnd idr ils aed sar egp mad kzt gel"
SIGNS = {
    "€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP", "$": "USD", "us$": "USD", "dollars": "USD", "a$": "AUD",
    "r$": "BRL", "zł": "PLN", "zl": "PLN", "kč": "CZK", "kc": "CZK", "ft": "HUF", "lei": "RON", "tl": "TRY",
    "₺": "TRY", "¥": "JPY", "円": "JPY", "yen": "JPY", "元": "CNY", "yuan": "CNY", "원": "KRW", "₩": "KRW",
    "₹": "INR", "rs": "INR", "руб": "RUB", "грн": "UAH", "лв": "BGN", "kr": "kroner",
}  # fmt: skip
HUNDREDTHS = {
    spelling: currency
    for currency, spellings in {
        "EUR": "c ct cts cent cents centimes céntimos centimos snt ¢ ceur cteur c€ ct€ €c €ct €cent eurct eurocent "
        "eurocents eurcent",
        "GBP": "p pence",
        "SEK": "öre",
        "kroner": "øre ore oere",
        "CHF": "rp rappen",
        "PLN": "gr",
    }.items()
    for spelling in spellings.split()
}
SHARED_SIGNS = {
    "USD": "AUD CAD NZD SGD MXN CLP COP ARS",
    "JPY": "CNY",
    "kroner": "DKK NOK SEK ISK",
    "EUR": "USD AUD CAD NZD",
}
AMBIGUOUS = ("$", "dollars", "¥", "kr", "øre", "ore", "oere", "c", "ct", "cent", "cents", "¢")
CURRENCIES = {code: code.upper() for code in f"{CLEAR_CODES} {OTHER_CODES}".split()} | SIGNS | HUNDREDTHS

GAP = r"[\s_.()\[\]-]*"
PER = rf"{GAP}(?:/|per|pro|par|por|je){GAP}"
MONEY = "|".join(map(re.escape, sorted(CURRENCIES, key=len, reverse=True)))
WATTS = (
    rf"(?P<prefix>{'|'.join(sorted(filter(None, MEGAWATTS), key=len, reverse=True))})?(?:watts?|w|вт)"
    r"(?P<hours>[.·*-]?(?:h(?:ours?|rs?)?|ч|stunden?)|[ _]h(?![^\W_])|(?<=t)[ _]hours?)?(?:_?(?:el|e|ac|dc|med)\b)?"
    rf"(?:{PER}(?:(?P<row>period|interval|isp|mtu)|(?P<count>[1-9]\d*)?[ _-]?(?P<span>min|hour|hr|h|day|d))"
    r"(?![^\W_])|\^?[-−]1)?"
)
UNIT = re.compile(rf"{GAP}(?:(?P<money>{MONEY})(?:{PER}|{GAP}))?{WATTS}{GAP}", re.IGNORECASE)
SPANS_PER_HOUR = {"min": 60.0, "h": 1.0, "hr": 1.0, "hour": 1.0, "d": 1 / 24, "day": 1 / 24}


@dataclass(frozen=True)
class Unit:
    """A value becomes `target` when multiplied by `factor` and, if `per_row`, divided by its row's hours."""

    target: str
    factor: float = 1.0
    per_row: bool = False
    currency: str | None = None
    is_energy: bool = False
    # Whether a sign such as $ or 'cents' stands for the currency, which may then be one of several.
    is_sign: bool = field(default=False, compare=False)

    def is_in(self, label: str) -> bool:
        """Say whether it is no money, or money of the currency that a study's label names."""
        code = CURRENCIES.get(label.strip().lower(), label.strip().upper())
        shared = SHARED_SIGNS.get(self.currency or "", "") if self.is_sign else ""
        return self.currency in (None, code) or code in shared.split()


def find_unit(text: str) -> Unit | None:
    text = unicodedata.normalize("NFKC", text).lower()
    bare = text.strip(" _()[]")
    if bare in ("%", "pct", "percent", "share"):
        return Unit("share", 1.0 if bare == "share" else 0.01)
    if bare in CURRENCIES and bare not in HUNDREDTHS:
        return Unit(CURRENCIES[bare], currency=CURRENCIES[bare], is_sign=bare in AMBIGUOUS)
    if not (unit := UNIT.fullmatch(text)):
        return None
    megawatts = MEGAWATTS[unit["prefix"] or ""]
    per_hour = SPANS_PER_HOUR[unit["span"]] / int(unit["count"] or 1) if unit["span"] else None
    if not unit["money"]:
        if unit["hours"]:
            return Unit("MW", megawatts * (per_hour or 1), per_row=per_hour is None, is_energy=per_hour is None)
        return None if per_hour or unit["row"] else Unit("MW", megawatts)
    currency, is_sign = CURRENCIES[unit["money"]], unit["money"] in AMBIGUOUS
    factor = (0.01 if unit["money"] in HUNDREDTHS else 1.0) / megawatts
    if unit["hours"] or not (per_hour or unit["row"]):
        return Unit(f"{currency}/MW{'h' if unit['hours'] else ''}", factor, currency=currency, is_sign=is_sign)
    return Unit(f"{currency}/MW/h", factor * (per_hour or 1), bool(unit["row"]), currency, is_sign=is_sign)


def parse_unit(text: str) -> Unit:
    if unit := find_unit(text):
        return unit
    raise InputError(
        f"'{text}' is not a known unit. Set `unit` to kW, MW, GW, kWh, MWh, GWh, EUR/MWh, ct/kWh, "
        "EUR/MW/h, EUR/MW/15min, EUR/MW/period or %."
    )
