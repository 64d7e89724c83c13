"""Shrink a program before it is solved many times.

HiGHS skips its own presolve on a warm start, and a portfolio carries much that one solve never
uses: calls in a bid, reserve that was not sold, the rows of a unit that is off.
"""

from dataclasses import dataclass

import numpy as np

from rvppsim.days import Floats, Indices
from rvppsim.optimization.programs.program import Entries, Program, positions_of

_TOLERANCE = 1e-9
_MAX_PASSES = 8
_HUGE = 1e30
_LEAST_RATIO = 1e-4


@dataclass(frozen=True)
class Reduction:
    """A presolved program, with the same optimum. `position` maps a full column to its new one, or -1.

    `kept` gives a full column for each new one. A full column is its new one times its entry in `factors`.
    """

    program: Program
    kept: Indices
    position: Indices
    removed_values: Floats
    factors: Floats | float = 1.0

    def expand(self, x: Floats) -> Floats:
        return np.where(self.position >= 0, np.append(x, 0.0)[self.position] * self.factors, self.removed_values)

    def shrink(self, x: Floats) -> Floats:
        """Return a point of the full program in the new columns. It may lack the last columns, which count as zero."""
        return (np.pad(x, (0, len(self.position) - len(x))) / np.where(self.position >= 0, self.factors, 1))[self.kept]

    def then(self, further: "Reduction") -> "Reduction":
        """Return this reduction, followed by one of its own program."""
        position = np.append(further.position, -1)[self.position]
        factors = np.append(np.broadcast_to(further.factors, len(self.kept)), 0.0)[self.position] * self.factors
        return Reduction(
            further.program, self.kept[further.kept], position, self.expand(further.removed_values), factors
        )


def reduce(program: Program, keep: Indices | None = None) -> Reduction:
    """Drop fixed columns, and rows that bounds already settle.

    Columns in `keep` stay. Later changes to any column must lie within its present bounds.
    """
    lower, upper = program.lower.copy(), program.upper.copy()
    protected = np.zeros(len(lower), dtype=bool)
    if keep is not None:
        protected[keep] = True
    alive = np.ones(len(program.row_lower), dtype=bool)
    row, column, value = program.entries
    for _ in range(_MAX_PASSES):
        if not _tighten(program, (row, column, value), lower, upper, protected, alive):
            break
        (live,) = alive[row].nonzero()
        row, column, value = row[live], column[live], value[live]

    removed = (lower == upper) & ~protected
    (kept,), (rows,) = (~removed).nonzero(), alive.nonzero()
    removed_values = np.where(removed, lower, 0.0)
    smaller, shift = program.part(rows, kept), program.activity(removed_values)[rows]
    smaller.lower, smaller.upper, smaller.constant = lower[kept], upper[kept], program.value(removed_values)
    smaller.row_lower -= shift
    smaller.row_upper -= shift
    return Reduction(smaller, kept, positions_of(kept, len(lower)), removed_values)


def merge_tied_columns(reduction: Reduction) -> Reduction:
    """Make one column of those that rows hold equal or in proportion.

    Examples are a block's volumes, the scenarios' integers, and a call that is a share of the reserve held.
    """
    for in_proportion in (False, True):
        if (merged := _merged(reduction.program, in_proportion)) is not None:
            reduction = reduction.then(merged)
            # A row that held a call within its reserve now has one column left.
            reduction = reduction.then(reduce(reduction.program)) if in_proportion else reduction
    return reduction


def _merged(program: Program, in_proportion: bool) -> Reduction | None:
    (row, column, value), starts = program.entries, program.row_starts
    (pairs,) = ((starts[1:] - starts[:-1] == 2) & (program.row_lower == 0) & (program.row_upper == 0)).nonzero()
    if not len(pairs):
        return None
    starts = starts[pairs]
    left, right, ratio = column[starts], column[starts + 1], -value[starts + 1] / value[starts]
    is_sound = (ratio > _LEAST_RATIO) & (ratio < 1 / _LEAST_RATIO) & ~program.integer[left] & ~program.integer[right]
    chosen = is_sound if in_proportion else ratio == 1
    if not chosen.any():
        return None
    left, right, ratio = left[chosen], right[chosen], ratio[chosen]
    # Each column is `factors` times the first of its group.
    first, factors = np.arange(len(program.gain)), np.ones(len(program.gain))
    while (first[left] != first[right]).any():
        for this, other, times in ((left, right, ratio), (right, left, 1 / ratio)):
            links = np.flatnonzero(first[other] < first[this])
            links = links[np.unique(this[links], return_index=True)[1]]
            first[this[links]], factors[this[links]] = first[other[links]], factors[other[links]] * times[links]
        first, factors = first[first], factors * factors[first]
    (kept,) = (first == np.arange(len(first))).nonzero()
    group = positions_of(kept, len(first))[first]
    # The largest of a group stands for it, so no tolerance is magnified.
    largest, lower, upper = np.zeros(len(kept)), np.full(len(kept), -np.inf), np.full(len(kept), np.inf)
    np.maximum.at(largest, group, factors)
    factors /= largest[group]
    np.maximum.at(lower, group, program.lower / factors)
    np.minimum.at(upper, group, program.upper / factors)
    if (lower > upper).any():
        return None
    merged = Program()
    gain, integer = np.bincount(group, program.gain * factors), np.bincount(group, program.integer) > 0
    merged.add_variables(len(kept), lower=lower, upper=upper, gain=gain, integer=integer)
    merged.constant = program.constant
    # A loop of ratios that disagree keeps a row, which holds its group at zero.
    is_spent = np.abs(factors[left] - ratio * factors[right]) <= 1e-12 * factors[left]
    stays = np.ones(len(program.row_lower), dtype=bool)
    stays[pairs[chosen][is_spent]] = False
    merged.add_empty_rows(program.row_lower[stays], program.row_upper[stays])
    row, column, value = (part[stays[row]] for part in program.entries)
    merged.add_entries((stays.cumsum() - 1)[row], group[column], value * factors[column])
    return Reduction(merged, kept, group, np.zeros(len(group)), factors)


def _tighten(
    program: Program,
    entries: Entries,
    lower: Floats,
    upper: Floats,
    protected: np.ndarray,
    alive: np.ndarray,
) -> bool:
    """One pass, in place. Rows that cannot hold stay alive, so that the solver reports them."""
    row, column, value = entries

    def by_row(weights: np.ndarray) -> np.ndarray:
        return np.bincount(row, weights=weights, minlength=len(alive))

    low, high, rises = np.maximum(lower, -_HUGE)[column], np.minimum(upper, _HUGE)[column], value > 0
    at_least, at_most = np.where(rises, low, high), np.where(rises, high, low)
    least, most = by_row(value * at_least), by_row(value * at_most)
    free = (lower != upper)[column]
    editable = alive & (by_row(protected[column] & free) == 0)
    redundant = alive & (least >= program.row_lower - _TOLERANCE) & (most <= program.row_upper + _TOLERANCE)
    forced_low = editable & ~redundant & (np.abs(least - program.row_upper) <= _TOLERANCE)
    forced_high = editable & ~redundant & (np.abs(most - program.row_lower) <= _TOLERANCE)
    single = editable & ~redundant & ~forced_low & ~forced_high & (by_row(free) == 1)
    if not np.count_nonzero(done := redundant | forced_low | forced_high | single):
        return False

    new_lower, new_upper = lower.copy(), upper.copy()
    for forced, target in ((forced_low, at_least), (forced_high, at_most)):
        chosen = forced[row] & free
        np.maximum.at(new_lower, column[chosen], target[chosen])
        np.minimum.at(new_upper, column[chosen], target[chosen])
    chosen = single[row] & free
    rest = by_row(np.where(free, 0.0, value * at_least))[row[chosen]]
    ends = [(side[row[chosen]] - rest) / value[chosen] for side in (program.row_lower, program.row_upper)]
    np.maximum.at(new_lower, column[chosen], np.minimum(*ends))
    np.minimum.at(new_upper, column[chosen], np.maximum(*ends))
    new_lower[program.integer] = np.ceil(new_lower[program.integer] - _TOLERANCE)
    new_upper[program.integer] = np.floor(new_upper[program.integer] + _TOLERANCE)
    if (new_lower > new_upper + _TOLERANCE).any():
        return False
    lower[:] = new_lower
    upper[:] = np.where(new_upper - new_lower <= _TOLERANCE, new_lower, new_upper)
    alive &= ~done
    return True
