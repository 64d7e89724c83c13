"""The table in a JSON or XML document, at any depth."""

from collections import Counter
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import pandas as pd
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from rvppsim.data.tables.names import fold, listing
from rvppsim.errors import InputError

DEEPEST = 6


def json_frame(document: Any, source: str, sheet: str | None) -> tuple[pd.DataFrame, str]:
    """The table, and the text beside it. It is a list of records or of rows, or lists side by side.

    Several tables count as sheets, named by their keys.
    """
    notes: list[str] = []
    tables = dict(_tables(document, (), notes))
    if not tables:
        raise InputError(
            f"{source} is JSON, but holds no list of records or of values. Check that the download did not "
            "return an error."
        )
    longest = max(map(len, tables.values()))
    chosen = [
        name for name, table in tables.items() if (fold(name) == fold(sheet) if sheet else len(table) > longest / 4)
    ]
    chosen = ["records"] if "records" in tables and not sheet else chosen
    if len(chosen) != 1:
        problem = f"has no table '{sheet}'" if sheet else "has several tables"
        raise InputError(f"{source} {problem}. Set `sheet` to one of {listing(tables)}.")
    return tables[chosen[0]], "\n".join(notes)


def parse_xml(text: str, source: str) -> Element:
    """The document, without the namespaces of its tags."""
    try:
        document = fromstring(text.lstrip(), forbid_dtd=True)
    except DefusedXmlException:
        raise InputError(
            f"{source} declares a DOCTYPE or XML entities, which are never expanded. Download it again, or remove them."
        ) from None
    except ParseError as error:
        raise InputError(f"{source} is not valid XML ({error}). Download it again.") from None
    for element in document.iter():
        element.tag = element.tag.rpartition("}")[2]
    return document


def xml_frame(document: Element, source: str) -> tuple[pd.DataFrame, str]:
    """A row for each of the most frequent kind of record, with what the elements around it state, and the notes."""
    kinds: dict[str, list[dict[str, str]]] = {}
    for tag, record in _records(document, {}, 0):
        kinds.setdefault(tag, []).append(record)
    if not kinds:
        raise InputError(
            f"{source} is XML, but holds no list of records. Check that the download did not return an error."
        )
    notes = "\n".join(f"{tag}: {text}" for tag, text in _fields(document).items())
    return pd.DataFrame(max(kinds.values(), key=len), dtype=object), notes


def _fields(element: Element) -> dict[str, str]:
    """The text of the children that come once and hold nothing else."""
    counts = Counter(child.tag for child in element)
    return {child.tag: (child.text or "").strip() for child in element if counts[child.tag] == 1 and not len(child)}


def _records(element: Element, around: dict[str, str], depth: int) -> Iterator[tuple[str, dict[str, str]]]:
    fields = _fields(element)
    # What the root states is about the document, such as when it was made.
    stated = around | element.attrib | fields if depth else {}
    inner = [child for child in element if child.tag not in fields]
    if depth and not inner:
        yield element.tag, stated | ({element.tag: text} if (text := (element.text or "").strip()) else {})
    for child in inner if depth < DEEPEST else ():
        yield from _records(child, stated, depth + 1)


def _tables(node: Any, path: tuple[str, ...], notes: list[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    name = ".".join(path)
    if len(path) > DEEPEST:
        return
    if isinstance(node, dict):
        lists = {key: value for key, value in node.items() if isinstance(value, list) and value and _flat(value)}
        lengths = set(map(len, lists.values()))
        if len(lists) > 1 and len(lengths) == 1 and lengths != {1}:
            yield name, pd.DataFrame(lists)
        for key, value in node.items():
            if isinstance(value, str):
                notes.append(f"{key}: {value}")
            yield from _tables(value, (*path, key), notes)
    elif isinstance(node, list) and node:
        if all(isinstance(row, list) and _flat(row) for row in node):
            yield name, pd.DataFrame(node).rename(columns=lambda position: f"column {position + 1}")
        elif all(isinstance(record, dict) for record in node):
            inner = [table for n, record in enumerate(node[:50], 1) for table in _tables(record, (*path, str(n)), [])]
            if any(len(table) > len(node) for _, table in inner):
                notes += [f"{key}: {value}" for key, value in node[0].items() if isinstance(value, str)]
                yield from inner
            else:
                frame = pd.json_normalize(node, max_level=DEEPEST)
                yield name, frame.map(lambda cell: str(cell) if isinstance(cell, list | dict) else cell)


def _flat(values: list[Any]) -> bool:
    return not any(isinstance(value, list | dict) for value in values)
