"""Money is stated once, as payments on quantities. Settlement and the optimizer read the same statement."""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from rvppsim.days import Columns, Day, Floats, Indices
from rvppsim.errors import InputError, suggest
from rvppsim.optimization.programs.convex import PIECES, add_squares
from rvppsim.optimization.programs.program import Program

# Columns by period, each with its coefficient.
Terms = list[tuple[Indices, Floats | float]]
# A quantity, and whether a payment on it has an impact and a curve. These decide a program's columns.
PaymentForm = tuple[str, bool, bool]
ONE_MW = "one_mw"
_CURVE_PIECES = 200
# An impact moves the price by about this much along one piece. That loses under 0.4 % of a margin of 1 EUR/MWh.
_PIECE_EUR_PER_MWH, _FEWEST_PIECES = 1 / 16, 64
_PARTS = {
    "export_mw": ("metered_mw", 1),
    "import_mw": ("metered_mw", -1),
    "long_mw": ("imbalance_mw", 1),
    "short_mw": ("imbalance_mw", -1),
}


@dataclass(frozen=True)
class Payment:
    """A payment is an income of `eur_per_mwh` × a quantity in MW × each period's hours.

    It is booked under `item`. A cost is negative.

    Two options make the income concave. With `impact_eur_per_mwh_per_mw`, the price falls by that much for each MW of
    the quantity. A `curve` adds any other concave income: it takes the quantity's MW by period, and returns EUR an hour
    by period. Settlement is exact, while bids and dispatch see straight pieces.

    `item` ends in `_eur`. A price or an impact is one number, or one for each period. `quantity` is one of:

    | quantity | what it is |
    | --- | --- |
    | `dam_mw`, `reserve_up_mw`, or any other volume | What a market accepted. Energy that was bought is negative |
    | `dam_sold_mw`, `dam_bought_mw` | An energy volume's sales and its purchases, neither negative |
    | `reserve_up_missing_mw` | The part of a capacity volume that was not held |
    | `called_up_mw`, `called_down_mw` | What was called of the product `reserve` |
    | `mfrr_up_called_mw` | What was called of any other product |
    | `reserve_up_undelivered_mw`, `mfrr_up_undelivered_mw` | The part of a call that was not delivered |
    | `metered_mw`, `export_mw`, `import_mw` | Net power at the meter, and its two sides |
    | `wind_metered_mw`, `wind_export_mw`, `wind_import_mw` | The same for one asset or connection, by its name |
    | `one_mw` | 1 MW in every period, for money that does not depend on what the assets do |
    | `imbalance_mw`, `long_mw`, `short_mw` | The meter less what was sold and called, and its two sides |

    Args:
        item: The column of the results under which it is booked.
        quantity: What it is paid on.
        eur_per_mwh: Its price.
        impact_eur_per_mwh_per_mw: How far that price falls for each MW of the quantity.
        curve: A further concave income, as a function of the quantity.

    Examples:
        >>> import datetime as dt
        >>> import numpy as np
        >>> import rvppsim as rv
        >>> day = rv.Day(dt.date(2026, 1, 15), "UTC", 60)
        >>> delivery = rv.Delivery(day, {}, {}, {}, {}, metered_mw=np.full(24, 2.0))
        >>> delivery.paid([rv.Payment("premium_eur", "metered_mw", 10)])
        {'premium_eur': 480.0}
    """

    item: str
    quantity: str
    eur_per_mwh: Floats | float
    impact_eur_per_mwh_per_mw: Floats | float | None = None
    curve: Callable[[Floats], Floats] | None = None

    def eur_per_hour(self, mw: Floats) -> Floats:
        """Return the income at these MW of the quantity, by period."""
        impact = 0.0 if self.impact_eur_per_mwh_per_mw is None else self.impact_eur_per_mwh_per_mw
        return (self.eur_per_mwh - impact * mw) * mw + (0.0 if self.curve is None else self.curve(mw))


def form_of(payment: Payment) -> PaymentForm:
    return payment.quantity, payment.impact_eur_per_mwh_per_mw is not None, payment.curve is not None


def renamed(volume: str, ending: str) -> str:
    """Make a name that goes with a volume. `dam_mw` and "sold_mw" give `dam_sold_mw`."""
    return f"{volume.removesuffix('_mw')}_{ending}"


def meter_of(name: str) -> str:
    """Name the quantity that holds an asset's or a connection's net power."""
    return f"{name}_metered_mw"


@functools.lru_cache(maxsize=4096)
def part_of(quantity: str) -> tuple[str, int]:
    """Return the signed quantity behind a name, and its side: 1 or −1, or 0 for all of it."""
    for ending, side in (("_sold_mw", 1), ("_bought_mw", -1)):
        if quantity.endswith(ending):
            return quantity.removesuffix(ending) + "_mw", side
    for ending, side in (("_export_mw", 1), ("_import_mw", -1)):
        if quantity.endswith(ending):
            return meter_of(quantity.removesuffix(ending)), side
    return _PARTS.get(quantity, (quantity, 0))


@dataclass(frozen=True)
class Delivery:
    """One day's real prices, accepted volumes and metered power, for markets to settle.

    `accepted` is by the name of the volume. `called_mw` and `missing_mw` are by "up" and "down".

    `delivers` says what each volume commits the portfolio to: "energy", "up" or "down". `quantities_mw` has each
    product's own calls and shortfalls, by the names that a `Payment` knows.

    Args:
        day: The delivery day.
        actual: The real prices and other columns, by name.
        accepted: The accepted MW, by volume.
        called_mw: The activated reserve, by direction.
        missing_mw: The reserve that was sold and not held, by direction.
        metered_mw: The net power at the meter.
        delivers: What each volume commits the portfolio to.
        quantities_mw: Further quantities that a payment can name.

    Examples:
        >>> import datetime as dt
        >>> import numpy as np
        >>> import rvppsim as rv
        >>> day = rv.Day(dt.date(2026, 1, 15), "UTC", 60)
        >>> none = dict.fromkeys(("up", "down"), np.zeros(24))
        >>> delivery = rv.Delivery(day, {}, {"dam_mw": np.full(24, 5.0)}, none, none, metered_mw=np.full(24, 4.0))
        >>> float(delivery.imbalance_mw[0])
        -1.0
    """

    day: Day
    actual: Columns
    accepted: Columns
    called_mw: Columns
    missing_mw: Columns
    metered_mw: Floats
    delivers: Mapping[str, tuple[str, ...]] = field(
        default_factory=lambda: {"dam_mw": ("energy",), "reserve_up_mw": ("up",), "reserve_down_mw": ("down",)}
    )
    quantities_mw: Columns = field(default_factory=dict)

    @property
    def imbalance_mw(self) -> Floats:
        """This is the metered power less what was sold and called, so a call that was not delivered ends up here."""
        return self.metered_mw - (self.total_mw("energy") + self.called_mw["up"] - self.called_mw["down"])

    def total_mw(self, kind: str) -> Floats:
        """Return all that was accepted of "energy", "up" or "down", over every market."""
        volumes = (mw for name, mw in self.accepted.items() if kind in self.delivers.get(name, ()))
        return sum(volumes, np.zeros(len(self.day)))

    def quantity_mw(self, name: str) -> Floats:
        """Return any quantity that a `Payment` can name, by period."""
        whole, side = part_of(name)
        if side:
            return np.maximum(side * self.quantity_mw(whole), 0)
        if name == ONE_MW:
            return np.ones(len(self.day))
        if name in self.quantities_mw:
            return self.quantities_mw[name]
        if name in ("metered_mw", "imbalance_mw"):
            return getattr(self, name)
        if name in ("called_up_mw", "called_down_mw"):
            return self.called_mw[name.split("_")[1]]
        if name.endswith("_missing_mw") and (volume := name.removesuffix("_missing_mw") + "_mw") in self.delivers:
            return np.max([self.missing_mw[way] for way in self.delivers[volume]], axis=0)
        if name not in self.accepted:
            raise InputError(f"There is no quantity '{name}'. {suggest(name, [*self.accepted, *_PARTS])}")
        return self.accepted[name]

    def paid(self, payments: Iterable[Payment]) -> dict[str, float]:
        """Return what these payments come to, by item."""
        items: dict[str, float] = {}
        for payment in payments:
            money = float(payment.eur_per_hour(self.quantity_mw(payment.quantity)).sum()) * self.day.period_hours
            items[payment.item] = items.get(payment.item, 0.0) + money
        return items


class Flows(Mapping[str, Indices]):
    """The traded and metered quantities of one program. As a mapping, it gives the columns of each market's volume.

    A quantity that the program does not have cannot change there, so payments on it are left out. The pieces of a
    concave income cover what a portfolio of `capacity_mw` can do. Flows of one program may share their `squares`.
    """

    def __init__(
        self,
        program: Program,
        volumes: Mapping[str, Indices],
        day: Day,
        capacity_mw: float = 1000.0,
        squares: dict[bytes, Terms] | None = None,
    ) -> None:
        self._program, self._volumes, self._day = program, dict(volumes), day
        self._capacity_mw, self._squares = capacity_mw, {} if squares is None else squares
        # The most of a volume that the assets can serve, where that is less than their capacity suggests.
        self.most_mw: dict[str, float] = {}
        self._pieces: dict[str, tuple[Floats, list[Indices]]] = {}
        self._terms: dict[str, Terms] = {name: [(columns, 1.0)] for name, columns in volumes.items()}
        self.sides: dict[str, tuple[Indices, Indices]] = {}
        self._makers: dict[str, Callable[[], Terms]] = {
            ONE_MW: lambda: [(program.add_variables(len(day), lower=1, upper=1, name=ONE_MW), 1.0)]
        }

    def __getitem__(self, name: str) -> Indices:
        return self._volumes[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._volumes)

    def __len__(self) -> int:
        return len(self._volumes)

    def define(self, name: str, terms: Terms) -> None:
        self._terms[name] = terms

    def define_on_use(self, name: str, make: Callable[[], Terms]) -> None:
        self._makers[name] = make

    def earnings(self, payments: Iterable[Payment]) -> Terms:
        """Return the EUR that each column earns for each unit.

        Columns for the sides of a quantity are made as needed.
        """
        hours, found = np.full(len(self._day), self._day.period_hours), []
        for payment in payments:
            whole, side = part_of(payment.quantity)
            if not (terms := self._terms_of(whole)):
                continue
            terms = [(self._sides(whole)[side < 0], 1.0)] if side else terms
            found += [(columns, payment.eur_per_mwh * hours * factor) for columns, factor in terms]
            if (impact := payment.impact_eur_per_mwh_per_mw) is not None:
                squared = self._squared(payment.quantity, terms, impact)
                found += [(columns, -impact * hours * factor) for columns, factor in squared]
            if payment.curve is not None:
                found += [(columns, eur * hours) for columns, eur in self._along_curve(payment, terms)]
        return list(found)

    def prepare_for(self, forms: Iterable[PaymentForm]) -> None:
        """Make the columns that payments of these forms will need."""
        self.earnings(
            Payment("", quantity, 0.0, 0.0 if has_impact else None, np.zeros_like if has_curve else None)
            for quantity, has_impact, has_curve in sorted(forms)
        )

    def pay(self, payments: Iterable[Payment], weight: float = 1.0) -> None:
        """Add payments to the program's objective."""
        for columns, eur in self.earnings(payments):
            self._program.gain[columns] += weight * eur

    def _terms_of(self, name: str) -> Terms:
        if name in self._makers:
            self._terms[name] = self._makers.pop(name)()
        return self._terms.get(name, [])

    def _reach_mw(self, quantity: str) -> Floats:
        """How far from zero a quantity's pieces go. One trade can take a position from one end to the other."""
        is_net_power = part_of(quantity)[0] == "dam_mw" or part_of(quantity)[0].endswith("metered_mw")
        most_mw = np.full(len(self._day), self.most_mw.get(quantity, self._capacity_mw * (1 if is_net_power else 2)))
        if quantity in self._volumes:
            lower, upper = (side[self._volumes[quantity]] for side in (self._program.lower, self._program.upper))
            # A volume that is given lies halfway, where two pieces meet.
            most_mw = np.where(lower == upper, 2 * np.abs(upper), np.minimum(most_mw, np.maximum(-lower, upper)))
        return most_mw

    def _squared(self, quantity: str, terms: Terms, impact: Floats | float) -> Terms:
        """Terms for the square of a quantity. Past its reach they go on straight, so they limit nothing."""
        if np.any(impact) and (volume := self._volumes.get(quantity)) is not None:
            given_mw = self._program.upper[volume]
            if np.array_equal(given_mw, self._program.lower[volume]):
                # An earlier gate settled it, so its tangent is exact and needs no pieces.
                return [(volume, 2 * given_mw), (self._terms_of(ONE_MW)[0][0], -(given_mw**2))]
        if (key := b"".join(columns.tobytes() for columns, _ in terms) + quantity.encode()) not in self._squares:
            reach_mw, count = self._reach_mw(quantity), len(self._day)
            over, under = (self._program.add_variables(count, name=f"{quantity}_{end}") for end in ("over", "under"))
            within = [*terms, (over, -1.0), (under, 1.0)]
            # A program that is made before its prices are known has an impact of 0, and gets the finest pieces.
            wanted = 2 * np.mean(impact * reach_mw) / _PIECE_EUR_PER_MWH or PIECES
            pieces = int(np.clip(2 ** np.ceil(np.log2(wanted)), _FEWEST_PIECES, PIECES))
            squares, constant = add_squares(self._program, within, -reach_mw, reach_mw, pieces)
            slope = 3 * np.where(reach_mw > 0, reach_mw, self._capacity_mw)
            ((unit_columns, _),) = self._terms_of(ONE_MW)
            inner = [(np.asarray(columns), factor) for columns, factor in squares[len(within) :]]
            self._squares[key] = [*inner, (over, slope), (under, slope), (unit_columns, constant)]
        return self._squares[key]

    def _along_curve(self, payment: Payment, terms: Terms) -> Terms:
        """What each piece of a quantity earns by a payment's curve, in EUR an hour for each MW."""
        program, count, name = self._program, len(self._day), payment.quantity
        if name not in self._pieces:
            is_signed = any(
                np.any(program.lower[columns] < 0) or np.any(np.less(factor, 0)) for columns, factor in terms
            )
            high = np.maximum(self._reach_mw(name), 1e-3)
            ends = np.linspace(-high * is_signed, high, _CURVE_PIECES + 1)
            pieces = [program.add_variables(count, upper=mw, name=f"{name}_piece") for mw in np.diff(ends, axis=0)]
            program.lower[pieces[0]], program.upper[pieces[-1]] = -np.inf if is_signed else 0, np.inf
            filled: Terms = [(piece, -1.0) for piece in pieces]
            program.add_rows([*terms, *filled], lower=ends[0], upper=ends[0], name=f"{name}_pieces")
            self._pieces[name] = ends, pieces
        (ends, pieces), ((unit_columns, _),) = self._pieces[name], self._terms_of(ONE_MW)
        assert payment.curve is not None
        eur = np.array([payment.curve(mw) + np.zeros(count) for mw in ends])
        slopes = np.diff(eur, axis=0) / np.diff(ends, axis=0)
        if not (np.diff(slopes, axis=0) <= 1e-6 * (1 + np.abs(slopes[1:]))).all():
            raise InputError(
                f"The curve of the payment '{payment.item}' must be finite and concave from {ends.min():g} to "
                f"{ends.max():g} MW, so that no MW earns more than the one before. State any other in an asset's cost."
            )
        return [(unit_columns, eur[0]), *zip(pieces, np.minimum.accumulate(slopes), strict=True)]

    def _sides(self, name: str) -> tuple[Indices, Indices]:
        if name not in self.sides:
            above, below = (
                self._program.add_variables(len(self._day), name=f"{name}_{side}") for side in ("above", "below")
            )
            terms = [*self._terms[name], (above, -1.0), (below, 1.0)]
            self._program.add_rows(terms, lower=0, upper=0, name=f"{name}_sides")
            self.sides[name] = above, below
        return self.sides[name]
