"""Pieces of HTML. Every function here escapes the text that it is given, and takes markup only as `Html`."""

import base64
import re
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib import resources
from typing import Any, NewType

import numpy as np
import pandas as pd
from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

from rvppsim.report.style import TITLE_HEIGHT_PX, Drawing, unescape

Html = NewType("Html", str)

_DEFAULT_HEIGHT_PX = 460
_SHORT_CELL = 30
_SPAN = re.compile(r"-?[\d,.]+ to -?[\d,.]+|–")
# The browser itself then refuses any request, whatever a figure holds.
_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"


def text(tag: str, words: str, css_class: str = "") -> Html:
    return element(tag, [Html(escape(words))], css_class)


def element(tag: str, parts: Iterable[Html], css_class: str = "") -> Html:
    attribute = f' class="{css_class}"' if css_class else ""
    return Html(f"<{tag}{attribute}>{''.join(parts)}</{tag}>")


def bullets(sentences: Iterable[str]) -> Html:
    return element("ul", (text("li", sentence) for sentence in sentences))


def folded(title: str, part: Html) -> Html:
    return element("details", [text("summary", title), part])


def section(title: str, parts: Iterable[Html]) -> Html:
    """Make a section of the page, or nothing if there is nothing to put in it."""
    parts = [part for part in parts if part]
    return element("section", [text("h2", title), *parts]) if parts else Html("")


def table(frame: pd.DataFrame, colours: Mapping[str, str] | None = None, links: Sequence[Html] = ()) -> Html:
    """Make a table.

    Numbers are set right, and a unit in brackets goes under its heading. Names in `colours` get a swatch.

    Each of `links` that is not empty stands in for its row's first cell.
    """
    heads, columns = [], []
    for heading, values in frame.items():
        is_number = pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)
        cells = cell_texts(values)
        css_class = "prose" if max(map(len, cells), default=0) > _SHORT_CELL else ""
        if is_number or all(map(_SPAN.fullmatch, cells)):
            css_class = "number"
        name, bracket, unit = str(heading).replace(" %", "\N{NO-BREAK SPACE}%").partition(" (")
        heads.append(element("th", [Html(escape(name)), text("small", bracket + unit)], css_class))
        columns.append([element("td", [_swatch(cell, colours or {}), Html(escape(cell))], css_class) for cell in cells])
    for row, link in enumerate(links):
        columns[0][row] = element("td", [link]) if link else columns[0][row]
    rows = (element("tr", cells) for cells in zip(*columns, strict=True))
    whole = element("table", [element("thead", [element("tr", heads)]), element("tbody", rows)])
    return Html(f'<div class="table" tabindex="0">{whole}</div>')


def cell_texts(values: pd.Series) -> list[str]:
    if pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values):
        return _numbers(values)
    return ["–" if pd.isna(value) else str(value) for value in values]


def _numbers(values: pd.Series) -> list[str]:
    """One number of decimals for the column: none if it is whole or reaches the thousands."""
    numbers = values.to_numpy(float, na_value=np.nan)
    known = numbers[np.isfinite(numbers)]
    largest = np.abs(known).max(initial=0)
    decimals = 0 if largest >= 1000 or (known == known.round()).all() else 1 if largest >= 10 else 2
    return [f"{number:z,.{decimals}f}" if np.isfinite(number) else "–" for number in numbers]


def _swatch(cell: str, colours: Mapping[str, str]) -> Html:
    return Html(f'<i class="swatch" style="background:{escape(colours[cell])}"></i>' if cell in colours else "")


def figure(drawing: Drawing) -> Html:
    """Put a figure into the page.

    The title, caption and menu move from the drawing to the page, where they can wrap on a phone.
    """
    layout = dict(drawing["layout"])
    heading = layout.pop("title", {})
    title, caption = unescape(heading.get("text", "")), unescape(heading.get("subtitle", {}).get("text", ""))
    layout["height"] = layout.get("height", _DEFAULT_HEIGHT_PX) - TITLE_HEIGHT_PX
    layout["margin"] = layout.get("margin", {}) | {"t": 12}
    buttons = [button for menu in layout.pop("updatemenus", []) for button in menu["buttons"]]
    traces = [{key: _packed(value) for key, value in trace.items()} for trace in drawing["data"]]
    spec = {"data": traces, "layout": layout, "choices": [button["args"][0] for button in buttons]}
    plot = f'<div class="plot" role="img" aria-label="{escape(title)}" style="min-height:{layout["height"]}px"></div>'
    # No text can end the script element once it has no "<".
    data = to_json_plotly(spec).replace("<", "\\u003c")
    caption_parts = [text("h3", title), text("p", caption), _menu(buttons)]
    script = Html(f'<script type="application/json">{data}</script>')
    return element("figure", [element("figcaption", caption_parts), Html(plot), script])


def _packed(value: Any) -> Any:
    """Floats as a typed array of plotly.js, which is shorter than their digits."""
    if (
        isinstance(value, np.ndarray | pd.Series)
        and value.dtype in (np.float32, np.float64)
        and value.ndim == 1
        and len(value)
    ):
        kind = f"f{value.dtype.itemsize}"
        return {"dtype": kind, "bdata": base64.b64encode(np.asarray(value, f"<{kind}").tobytes()).decode()}
    return value


def _menu(buttons: list[dict[str, Any]]) -> Html:
    options = element("select", (text("option", unescape(button["label"])) for button in buttons))
    return element("label", [text("span", "Showing"), options]) if buttons else Html("")


def grid(drawings: Iterable[Drawing]) -> Html:
    """Put figures side by side where there is room."""
    parts = [figure(drawing) for drawing in drawings]
    return element("div", parts, "grid") if parts else Html("")


def document(title: str, parts: Iterable[Html]) -> str:
    """Make one file that needs no other. The scripts come last, so that the words show at once."""
    files = resources.files("rvppsim.report")
    style, *scripts = (files.joinpath(name).read_text(encoding="utf-8") for name in ("page.css", "page.js", "day.js"))
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}"><link rel="icon" href="data:,">'
        f"{text('title', title)}<style>{style}</style></head>\n<body>{element('main', parts)}\n"
        f"<script>{get_plotlyjs()}</script>\n<script>{''.join(scripts)}</script></body></html>\n"
    )
