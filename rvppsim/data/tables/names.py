"""Names as people type them."""

import unicodedata
from collections.abc import Iterable

MOST_LISTED = 25


def fold(name: object) -> str:
    """A name without its case, accents, spaces and punctuation, for comparing."""
    letters = unicodedata.normalize("NFKD", str(name).replace("€", "eur")).casefold()
    return "".join(letter for letter in letters if letter.isalnum())


def tidy(name: object) -> str:
    """A name with single plain spaces, and none around it."""
    return " ".join(unicodedata.normalize("NFC", str(name)).split())


def listing(names: Iterable[str]) -> str:
    quoted = [repr(name) for name in dict.fromkeys(names)]
    return ", ".join(quoted[:MOST_LISTED]) + (" and more" if len(quoted) > MOST_LISTED else "")


def excerpt(cell: object) -> str:
    """A cell as a message quotes it: short, with control characters made visible."""
    text = str(cell)
    return repr(text if len(text) <= 60 else f"{text[:57]}...")
