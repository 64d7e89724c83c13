"""Many days' columns as one long table."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from rvppsim.days import Columns, Day, start_times_us, times_at


def stack(parts: Sequence[tuple[Day, Mapping[str, object], Columns]], if_empty: str) -> pd.DataFrame:
    """Stack days into one long table.

    Each part is a day, its labels and its values by period. A column that a part lacks is blank there.
    """
    if not parts:
        return pd.DataFrame(columns=if_empty.split())
    lengths = [len(day) for day, _, _ in parts]
    labels = pd.DataFrame([labels for _, labels, _ in parts])
    table = labels.take(np.repeat(np.arange(len(parts)), lengths)).reset_index(drop=True)
    table["time"] = times_at(np.concatenate([start_times_us(day) for day, _, _ in parts]), parts[0][0].timezone)
    values = {
        name: np.concatenate(
            [
                columns[name] if name in columns else np.full(size, np.nan)
                for (_, _, columns), size in zip(parts, lengths, strict=True)
            ]
        )
        for name in dict.fromkeys(name for _, _, columns in parts for name in columns)
        if name not in table
    }
    return table.join(pd.DataFrame(values))
