"""Units, and their conversion to MW, EUR/MWh and EUR/MW/h."""

import re
from dataclasses import dataclass

from rvppsim.errors import InputError

PREFIXES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3}
CENTS = {"c", "ct", "cent", "ceur", "cteur"}
CURRENCIES = "eur|dkk|sek|nok|gbp|chf|pln|czk|huf|ron|bgn|usd"
PER_ROW = "period|interval|isp|mtu"
POWER = re.compile(r"([kmg]?)w(h?)")
PRICE = re.compile(rf"({CURRENCIES}|{'|'.join(CENTS)})/([kmg])w(h|/h|/hour|/(?:{PER_ROW})|/[1-9]\d*(?:min|h))?")
IN_BRACKETS = re.compile(r"\s*[(\[]([^()\[\]]+)[)\]]")
SUFFIX = re.compile(r"[_ ]([kmg]wh?)$", re.IGNORECASE)
PRICE_WORDS = re.compile(rf"price|precio|preis|prix|pris|cost|€|(?<![a-z])({CURRENCIES}|per)(?![a-z])", re.I)


@dataclass(frozen=True)
class Unit:
    """A value becomes `target` when multiplied by `factor` and, if `per_row`, divided by its row's hours."""

    target: str
    factor: float = 1.0
    per_row: bool = False

    @property
    def currency(self) -> str | None:
        return self.target[:3] if "/" in self.target else None


def find_unit(text: str) -> Unit | None:
    spelled = text.lower().replace(" per ", "/").replace("€", "eur").replace("£", "gbp").replace("$", "usd")
    spelled = re.sub(r"[\s()\[\]]", "", spelled).replace("euro", "eur")
    if spelled in ("%", "share"):
        return Unit("share", 0.01 if spelled == "%" else 1.0)
    if power := POWER.fullmatch(spelled):
        return Unit("MW", PREFIXES[power[1]], per_row=bool(power[2]))
    if not (price := PRICE.fullmatch(spelled)):
        return None
    money, prefix, span = price.groups("")
    currency = "EUR" if money in CENTS else money.upper()
    factor = (0.01 if money in CENTS else 1.0) / PREFIXES[prefix]
    if span in ("", "h"):
        return Unit(f"{currency}/MW{span}", factor)
    if length := re.fullmatch(r"/(\d+)(min|h)", span):
        factor *= (60 if length[2] == "min" else 1) / int(length[1])
    return Unit(f"{currency}/MW/h", factor, per_row=bool(re.fullmatch(PER_ROW, span[1:])))


def parse_unit(text: str) -> Unit:
    if unit := find_unit(text):
        return unit
    raise InputError(
        f"'{text}' is not a known unit. Set `unit` to kW, MW, GW, kWh, MWh, GWh, EUR/MWh, ct/kWh, "
        "EUR/MW/h, EUR/MW/15min, EUR/MW/period or %."
    )


def split_unit(header: str) -> tuple[str, str | None]:
    """A header's name and the unit in it, as in 'Wind (kW)' or 'wind_kw'."""
    for match in (*IN_BRACKETS.finditer(header), SUFFIX.search(header)):
        if match and (unit := find_unit(match[1])):
            name = header[: match.start()] + header[match.end() :]
            # In 'Price (MWh)' and 'eur_per_mwh', the energy is what the price is for.
            if unit.target == "MW" and PRICE_WORDS.search(name):
                break
            return name.strip(), match[1]
    return header, None
