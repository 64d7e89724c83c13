"""What dispatch pays for calls that it does not deliver.

Imbalance against a call is undelivered energy, but only up to the size of that call. No linear program can state
such a cost, so each MW of that imbalance is charged the mean fine on what the plan has, and the plan is made again.
"""

from collections.abc import Callable, Sequence

import numpy as np

from rvppsim.assets.reserves import SIGNS
from rvppsim.days import Columns, Floats
from rvppsim.dispatch.model import DispatchModel
from rvppsim.dispatch.replanner import Replanner
from rvppsim.markets.money import Payment, renamed
from rvppsim.markets.reserve import fines_of
from rvppsim.optimization.model.priorities import CALL_WEIGHT, RESERVE_WEIGHT, STEP

_NOISE_MW = 1e-6
_MOST_PLANS = 3


class CallCosts:
    """This keeps the cost of imbalance against each period's calls, and adds it to the gains of one day's plan.

    If the portfolio `has_no_forecast` to miss, all of its imbalance is a choice. Delivering a call is then a priority
    too, above goals. A fine raises it above holding reserve, by as much as it exceeds the charge for missing reserve.
    """

    def __init__(self, model: DispatchModel, replanner: Replanner, *, has_no_forecast: bool) -> None:
        structure, self._hours = model.structure, model.day.period_hours
        self._structure, self._replanner, self._has_no_forecast = structure, replanner, has_no_forecast
        # By direction of the call and by period, for each MWh.
        self._fines_eur, self._priorities = (np.zeros((len(SIGNS), len(model.day))) for _ in range(2))
        self._against = np.array([structure.short, structure.long])

    def set_gains(self, gain: Floats, priority_unit: float) -> None:
        """Take the plan's other gains, and the unit of its priorities."""
        self._gain, self._priority_unit = gain, priority_unit
        self._apply()

    def take_calls(self, step: slice, payments: Callable[[], Sequence[Payment]]) -> None:
        """Charge for the calls of this step, which are known, and for those that are expected after it."""
        structure = self._structure
        if not structure.calls or not (structure.has_fines or self._has_no_forecast):
            return None
        calls_mw = {reserve: self._replanner.fixed(columns) for reserve, columns in structure.calls.items()}
        called_mw = self._by_way({reserve.called: mw for reserve, mw in calls_mw.items()})
        is_priority = (called_mw - called_mw[::-1] > _NOISE_MW)[:, step] & self._has_no_forecast
        self._priorities[:, step] = CALL_WEIGHT * is_priority
        if not structure.has_fines:
            return self._apply()
        paid, ahead = payments(), slice(step.stop, None)
        sold_mw = {reserve: self._replanner.fixed(structure.sold[reserve.volume]) for reserve in calls_mw}
        whole_eur = self._by_way({product.called: fines_of(paid, product) * mw for product, mw in calls_mw.items()})
        # A later period's expected share stands for the chance that it is called.
        held_mw = self._by_way({reserve.called: mw for reserve, mw in sold_mw.items()})
        self._fines_eur[:, ahead] = (whole_eur / np.maximum(held_mw, _NOISE_MW))[:, ahead]
        self._fines_eur[:, step] = 0
        self._apply()
        if not whole_eur[:, step].any():
            return None
        missing_eur = np.full(called_mw.shape, np.inf)
        for reserve, mw in sold_mw.items():
            prices = (
                -payment.eur_per_mwh for payment in paid if payment.quantity == renamed(reserve.volume, "missing_mw")
            )
            row = missing_eur[list(SIGNS).index(reserve.way)]
            np.minimum(row, np.where(mw > _NOISE_MW, np.maximum(sum(prices), 0.01), np.inf), out=row)
        return self._charge_mean_fines(step, whole_eur[:, step], called_mw[:, step], missing_eur[:, step], is_priority)

    def _charge_mean_fines(
        self, step: slice, whole_eur: Floats, called_mw: Floats, missing_eur: Floats, is_priority: np.ndarray
    ) -> None:
        """`whole_eur` is the fine an hour if nothing of a call is delivered."""
        spread_over_mw = np.full(called_mw.shape, np.inf)
        for _ in range(_MOST_PLANS):
            self._replanner.replan(step.stop)
            against_mw = self._replanner.last_plan[self._against[:, step]] * (whole_eur > 0)
            # A period without any may take it over from another, so it is charged as if it had.
            elsewhere_mw = np.minimum(spread_over_mw, against_mw.max(axis=1, keepdims=True))
            wanted_mw = np.maximum(np.where(against_mw > _NOISE_MW, against_mw, elsewhere_mw), called_mw)
            if against_mw.max() <= _NOISE_MW or np.allclose(wanted_mw, spread_over_mw, rtol=0.05):
                return
            spread_over_mw = wanted_mw
            self._fines_eur[:, step] = fines_eur = whole_eur / np.maximum(spread_over_mw, _NOISE_MW)
            weights = np.clip(RESERVE_WEIGHT * fines_eur / missing_eur, CALL_WEIGHT, STEP * RESERVE_WEIGHT)
            self._priorities[:, step] = weights * is_priority
            self._apply()

    def _by_way(self, by_call: Columns) -> Floats:
        """Add up figures of the products' calls, for each direction."""
        totals = np.zeros(self._against.shape)
        for reserve in self._structure.calls:
            totals[list(SIGNS).index(reserve.way)] += by_call[reserve.called]
        return totals

    def _apply(self) -> None:
        gain = self._gain.copy()
        gain[self._against] -= (self._fines_eur + self._priorities * self._priority_unit) * self._hours
        self._replanner.set_gains(gain, self._priority_unit)
