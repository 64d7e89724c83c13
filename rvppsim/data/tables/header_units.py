"""Finding the unit in a header, wherever it stands. What only looks like one is reported and never guessed."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from rvppsim.data.units import CLEAR_CODES, GAP, HUNDREDTHS, MONEY, PER, WATTS, find_unit

PRICE_WORDS = (
    r"(?i)pri[cxz]|pre[cç][io]|preis|pris(?!e\b)|prezz|prijs|hinta|fiyat|tarif|цен[аы]|価格|价格|电价|가격"
    r"|(?<![a-z])(costs?|cen[ay]|lb?mp|rrp|spot)(?![a-z])"
)
POWER_WORDS = r"(?i)power|leistung|potencia|puissance|output|load|gen|prod|total|wind|solar|pv|demand|\bin\b"
CLEAR_MONEY = rf"(?:{CLEAR_CODES.replace(' ', '|')}|euros?)"
# A word starts and ends at anything but a letter, or at a capital in CamelCase.
START, END = r"(?:(?<![^\W\d_])|(?-i:(?<=[a-z])(?=[A-Z])))", r"(?![^\W\d_])"
# In 'wind 10%', the sign belongs to a quantile.
SHARE = r"(?<![\d ])\s*%|(?<=\D )%|(?<=[_ (\[])(?:pct|percent|(?<=[(\[])share)[)\]]?$"
OTHER_UNITS = (
    rf"(?i){START}(?:[kmg]var?h?|[kmg]w[pc]|[kmgt]j|\w{{0,2}}btu|therms?|p\.u\.|cents?|pence|[öø]re){END}"
    r"|(?<=[(\[])(?:ct|snt|pu|x ?10+)(?=[)\]])"
)
MULTIPLIER = (
    rf"(?i)(?:\d|[(\[][^()\[\]]*\d ?|{START}(?:thousands?|millions?|tsd|mio|mil|тыс|млн|1000)[. _]*|[千百亿億万])$"
)


@dataclass(frozen=True)
class Header:
    """This holds a header without its unit, and the unit or else the part of the header that may be one."""

    name: str
    unit: str | None = None
    unclear: str = ""


@lru_cache(maxsize=1024)
def read_header(header: str) -> Header:
    """Find the unit in a header such as 'Wind (kW)', 'wind_kw_net', 'Preis in ct/kWh', 'price_eur_per_kwh' or 'MWh'."""
    # Tools that tidy names turn kWh into 'k_wh'.
    text = re.sub(
        r"(?i)(?<![^\W\d_])([kmg])[ _](?=wh\b|wh_|(?<=k.)w(?![^\W_]))", r"\1", unicodedata.normalize("NFKC", header)
    )
    found = [part for watts in re.finditer(WATTS, text, re.IGNORECASE) if (part := _around(text, watts))]
    # In 'PV 5 kW (Wh)', the brackets hold the unit.
    found = [part for part in found if _in_brackets(text[: part[0]])] or found
    if found:
        start, end, _ = found[-1]
        if all(is_clear for *_, is_clear in found) and len({find_unit(text[a:b]) for a, b, _ in found}) == 1:
            return _without(text, start, end)
        return Header(header, unclear=text[found[0][0] : end])
    if other := re.search(OTHER_UNITS, text):
        return Header(header, unclear=other[0])
    is_price = bool(re.search(PRICE_WORDS, text))
    if is_price and (other := re.search(r"(?<=[(\[])[^()\[\]]+/(?!\s*mwh?\b)[^()\[\]]+(?=[)\]])", text, re.I)):
        return Header(header, unclear=other[0]) if re.match(rf"(?i)({MONEY}) ?/", other[0]) else Header(header)
    money = rf"|(?<=[(\[])(?:{MONEY})(?=[)\]])|\$" if is_price else ""
    lone = rf"(?i){SHARE}|{START}{CLEAR_MONEY}{END}{money}|[€£]"
    for unit in re.finditer(lone, text):
        if find_unit(unit[0]):
            return _without(text, *unit.span())
    return Header(header)


def _around(text: str, watts: re.Match[str]) -> tuple[int, int, bool] | None:
    """Where the unit that holds these watts starts and ends, and whether it is clear. None if they are no unit."""
    start, end = watts.span()
    before, after = text[:start], text[end:]
    if re.match(r"[^\W_]", after) and not re.match(r"[A-Z][a-z]{2}|[\u3040-\ud7af]", after):
        return None
    is_price = bool(re.search(PRICE_WORDS, text))
    if watts["prefix"] and (money := re.search(rf"(?i){START}({MONEY})(?:({PER})|{GAP})$", before)):
        # P/kW is a power, and GR_MW may be Greece's.
        short = money[1].lower() in HUNDREDTHS and not watts["hours"]
        if (
            is_price
            or (money[2] and not short)
            or re.fullmatch(rf"(?i){CLEAR_MONEY}|.*[€£$].*|cents?|[öø]re", money[1])
        ):
            return money.start(), end, not after.lstrip(")]").startswith("/")
    if not _stands_apart(before, watts):
        return None
    in_mega = (watts["prefix"] or "").lower() == "m"
    if per := re.search(rf"(?i)([^\s_(\[]*)(?:\s*/|(?<![a-z])per){GAP}$", before):
        # 'Wind / MW' names a unit, and 'g/kWh' is another.
        is_name = per[1] == before.strip(" /") or (per[1].isalpha() and len(per[1]) > 3 and "/" in per[0])
        if is_price and in_mega and (not per[1] or re.search(PRICE_WORDS, per[1]) or "/" not in per[0]):
            return None
        if is_price or _in_brackets(before) or not (is_name or " /" in per[0]):
            return per.start(), end, False
    if is_price:
        # In 'Price (MWh)', the energy is what the price is for.
        return None if in_mega else (start, end, False)
    if re.search(MULTIPLIER, before):
        # 'Wind 50MW' is the size of a plant.
        is_size = in_mega and not watts["hours"] and not re.search(r"(?<![\d.])(0[.,]0*1|10+|[^\W\d]+\.?) ?$", before)
        return None if is_size else (len(before.rstrip(" 0123456789.,")), end, False)
    if after.startswith("/"):
        return start, end + len(re.split(r"[\s)\]]", after)[0]), False
    if not watts["prefix"] and not watts["hours"] and len(watts[0]) == 1 and not _in_brackets(before):
        # A lone W may be the west, or a Polish word.
        return (
            (start, end, bool(re.search(POWER_WORDS, before)) and "wind" not in before.lower()) if not after else None
        )
    # 'KW Nord' is a German power station.
    is_station = watts[0] in ("KW", "GW") and not before and bool(re.match(r"[ _-][A-Z][a-z]", after))
    return start, end, not is_station and find_unit(watts[0]) is not None


def _stands_apart(before: str, watts: re.Match[str]) -> bool:
    """Whether the letters are no part of a word such as BHKW or 'flow'."""
    if not re.search(r"[^\W\d_]$", before) or re.search(r"[\u3040-\ud7af]$", before):
        return True
    if not watts["prefix"]:
        return False
    in_camel_case = before[-1].islower() and "W" in watts[0]
    return in_camel_case or bool(watts["hours"] or re.search(rf"(?:{POWER_WORDS[4:]}|per)$", before, re.IGNORECASE))


def _in_brackets(before: str) -> bool:
    return bool(re.search(r"[(\[][^)\]]*$", before))


def _without(text: str, start: int, end: int) -> Header:
    unit = text[start:end].strip()
    before = re.sub(r"(?i)(?:[\s_,/(\[-]|(?<![^\W_])(?:in|en|em)(?![^\W_]))*$", "", text[:start])
    after = text[end:].lstrip(")]")
    name = (before + after).strip(" _-,")
    return Header(name or text, unit if unit.count("(") == unit.count(")") else re.sub(r"[()]", "", unit))
