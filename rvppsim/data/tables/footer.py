"""Totals and notes below a table, in any language."""

import numpy as np
import pandas as pd

from rvppsim.data.tables.names import excerpt, fold, vocabulary
from rvppsim.data.tables.numbers import NUMBER, as_text, matches, parse_numbers
from rvppsim.data.tables.stamps import looks_like_time
from rvppsim.errors import InputError, warn

SUMMARY_WORDS = (
    "total totals totale totaal totalt totali subtotal sum summe suma summa soma somme somma gesamt "
    "gesamtsumme insgesamt yhteensä razem celkem spolu összesen toplam ukupno skupaj kokku σύνολο итого всего "
    "сумма 合計 合计 总计 計 합계 mean average avg media promedio moyenne mittel mittelwert durchschnitt gemiddelde "
    "medel snitt gennemsnit gjennomsnitt keskiarvo średnia průměr átlag ortalama среднее 平均 평균 min max minimum "
    "maximum mínimo máximo count"
)
_SUMMARY = vocabulary(f"{SUMMARY_WORDS} grand-total i-alt")
TAIL_ROWS = 100


def without_footer(body: pd.DataFrame, where: str) -> pd.DataFrame:
    """Leave out the last rows if they hold no time, and either no number or a summary of the rows above."""
    tail = body.tail(TAIL_ROWS)
    text = as_text(pd.Series(tail.to_numpy(dtype=object).ravel()))
    times = looks_like_time(text).reshape(tail.shape)
    numbers = matches(text, NUMBER).reshape(tail.shape) & ~times
    worded = matches(text, r"[^\d\s-].*").reshape(tail.shape)
    # The columns that tell a row's time. In an unknown spelling, that is taken to be the first.
    timed = times[: max(len(tail) // 2, 1)].mean(axis=0) > 0.5
    if timed.any():
        # 'Exported 2025-12-01' is a note, unless the times above start with a word too.
        is_note = worded[:, timed].all(axis=1) & ~worded[0, timed].any() & ~numbers.any(axis=1)
        is_data = times[:, timed].any(axis=1) & ~is_note
    else:
        timed = np.arange(tail.shape[1]) == 0
        is_data = matches(text, r".*\d.*").reshape(tail.shape)[:, 0] & numbers.any(axis=1)
    if not is_data.any():
        return body
    end = len(tail) - int(is_data[::-1].argmax())
    with_numbers = [row for row in range(end, len(tail)) if numbers[row].any()]
    above = body.iloc[: len(body) - len(tail) + end]
    labelled = [row for row in with_numbers if worded[row, timed].any()]
    # Several labelled rows are a block of statistics. A lone one may be data with a faulty time.
    if with_numbers and not len(labelled) == len(with_numbers) > 1:
        first = with_numbers[0]
        if not _summarises(tail.iloc[first], numbers[first], above, worded[first].any()):
            end = with_numbers[-1] + 1
    if end == len(tail):
        return body
    first_cell = next(cell for cell in tail.iloc[end].dropna() if str(cell).strip())
    message = f"{where} {tail.index[end]}: the table is taken to end above {excerpt(first_cell)}."
    warn(message)
    return body.iloc[: end - len(tail)]


def _summarises(row: pd.Series, is_number: np.ndarray, above: pd.DataFrame, has_label: bool) -> bool:
    """By a known word, or else by its arithmetic, which is the same in every language."""
    first_words = (str(cell).replace(":", " ").split()[:1] for cell in row)
    if _SUMMARY.intersection(map(fold, row)) or any(fold(word) in _SUMMARY for found in first_words for word in found):
        return True
    for position in np.flatnonzero(is_number):
        try:
            cells = pd.concat([above.iloc[:, position], row.iloc[[position]].astype(above.dtypes.iloc[position])])
            *values, stated = parse_numbers(cells, "", None, ".")
        except InputError:
            return False
        known = pd.Series(values, dtype=float).dropna()
        figures = [known.sum(), known.mean(), known.min(), known.max(), len(known)] if has_label else [known.sum()]
        if not np.isclose(stated, figures, rtol=1e-3, atol=0.05).any():
            return False
    return True
