"""Parts as HTML, for a page or a notebook. The templates escape every text that they are given."""

import base64
import functools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from rvppsim.report.document import Document, Page
from rvppsim.report.style import TITLE_HEIGHT_PX, Drawing, unescape

_DEFAULT_HEIGHT_PX = 460
_PIECE_LENGTH = 100_000


def page_html(subject: str, headline: str, page: Page, *, synthetic: bool) -> Iterator[str]:
    """Return the pieces of one file that needs no other. Joined, a long run's would take many times their memory."""
    from plotly.offline import get_plotlyjs

    facts = {"subject": subject, "headline": headline, "synthetic": synthetic}
    script = get_plotlyjs()
    pieces = (script[first : first + _PIECE_LENGTH] for first in range(0, len(script), _PIECE_LENGTH))
    return _templates().get_template("page.html").generate(facts, page=page, plotly=pieces)


def notebook_html(document: Document, summary_columns: Iterable[str]) -> str:
    """Return HTML without scripts or colours, which suits any notebook and theme."""
    return _templates().get_template("notebook.html").render(document=document, summary_columns=summary_columns)


def figure_fields(drawing: Drawing) -> dict[str, Any]:
    """Take a figure's title, caption and menu out of the drawing, so that they can wrap on a phone."""
    from plotly.io.json import to_json_plotly

    layout = {key: value for key, value in drawing["layout"].items() if key != "meta"}
    heading = layout.pop("title", {})
    layout["height"] = layout.get("height", _DEFAULT_HEIGHT_PX) - TITLE_HEIGHT_PX
    layout["margin"] = layout.get("margin", {}) | {"t": 12}
    buttons = [button for menu in layout.pop("updatemenus", []) for button in menu["buttons"]]
    traces = [{key: _packed(value) for key, value in trace.items()} for trace in drawing["data"]]
    spec = {"data": traces, "layout": layout, "choices": [button["args"][0] for button in buttons]}
    return {
        "title": unescape(heading.get("text", "")),
        "caption": unescape(heading.get("subtitle", {}).get("text", "")),
        "choices": [unescape(button["label"]) for button in buttons],
        "height_px": layout["height"],
        # No text can end the script element once it has no "<".
        "json": to_json_plotly(spec).replace("<", "\\u003c"),
    }


def _packed(value: Any) -> Any:
    """Floats as a typed array of plotly.js, which is shorter than their digits."""
    is_floats = isinstance(value, np.ndarray | pd.Series) and value.dtype in (np.float32, np.float64)
    if not (is_floats and value.ndim == 1 and len(value)):
        return value
    kind = f"f{value.dtype.itemsize}"
    return {"dtype": kind, "bdata": base64.b64encode(np.asarray(value, f"<{kind}").tobytes()).decode()}


@functools.cache
def _templates() -> Any:
    """Workers import this module and draw nothing, so its libraries load on first use."""
    import jinja2

    loader = jinja2.PackageLoader("rvppsim.report")
    templates = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    templates.globals.update(
        zip=zip, figure_fields=figure_fields, source=lambda name: loader.get_source(templates, name)[0]
    )
    return templates
