"""Names as people type them."""

import re
import unicodedata
from collections.abc import Iterable

MOST_LISTED = 25


def fold(name: object) -> str:
    """Return a name without its case, accents, spaces and punctuation, for comparing."""
    letters = unicodedata.normalize("NFKD", str(name).replace("€", "eur")).casefold()
    return "".join(letter for letter in letters if letter.isalnum())


def words(name: str) -> list[str]:
    """Return the folded words and numbers of a name, also in CamelCase."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name)
    return [fold(word) for word in re.findall(r"[^\W\d_]+|\d+", spaced)]


def vocabulary(text: str) -> frozenset[str]:
    return frozenset(map(fold, text.split()))


def tidy(name: object) -> str:
    """Return a name with single plain spaces, and none around it."""
    return " ".join(unicodedata.normalize("NFC", str(name)).split())


def listing(names: Iterable[str]) -> str:
    quoted = [repr(name) for name in dict.fromkeys(names)]
    return ", ".join(quoted[:MOST_LISTED]) + (" and more" if len(quoted) > MOST_LISTED else "")


def excerpt(cell: object) -> str:
    """Return a cell as a message quotes it: short, with control characters made visible."""
    text = str(cell)
    return repr(text if len(text) <= 60 else f"{text[:57]}...")
