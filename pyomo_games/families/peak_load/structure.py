"""The peak-load game of Grimm, Nowak, Schewe, Schmidt, Schwartz and Zöttl (2021) on arrays."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_games.algebra.forms import Floats, Ints
from pyomo_games.families.peak_load.curves import Curve
from pyomo_games.game.blueprint import Blueprint
from pyomo_games.game.game import Game
from pyomo_games.modeling.errors import GameError


@dataclass(frozen=True)
class PeakLoad:
    """Firms book capacities, and then sell within them in a Cournot market for each scenario.

    In a scenario a firm earns `weight * (reach - total sales) * own sales`. Its `reach`, by firm and scenario, is the
    total at which the price meets its cost, and the `weights` hold the slopes of demand. Scenarios are in order of
    reach, equal ones are merged, and `merged` gives the place of each of the model's.

    The booking price at a node is its base price, plus its price slope times a ramp in the total booked there, plus its
    curve if it has one. The ramp starts at `knees`, and is a parabola within `smoothing` of it. A linear price has no
    knee, which is NaN.
    """

    reach: Floats
    weights: Floats
    merged: Ints
    nodes: Ints
    base_prices: Floats
    price_slopes: Floats
    knees: Floats
    smoothing: float
    curves: dict[int, Curve]

    @staticmethod
    def recognise(game: Game) -> PeakLoad | None:
        """The game's structure with its present data, if it is still as `models.peak_load` built it."""
        m = game.model
        if not Blueprint.fits("peak_load", game) or game.box.lower.any() or np.isfinite(game.box.upper).any():
            return None
        for slope in (slope for slope in m.slope.values() if slope.value <= 0):
            raise GameError(f"Param '{slope.name}' is {slope.value}, so demand does not fall. Make it positive.")
        days, bases, rises, slopes = map(_values, (m.weight, m.base_price, m.price_slope, m.slope))
        if np.any(days <= 0) or np.any(bases < 0) or np.any(rises < 0) or m.smoothing.value <= 0:
            return None
        reach = (_values(m.intercept) - _values(m.unit_cost).reshape(len(m.firms), -1)) / slopes
        order = np.argsort(reach.sum(axis=0), kind="stable")
        is_new = np.append(True, np.abs(np.diff(reach[:, order])).max(axis=0) > 1e-14 * np.abs(reach).max())
        merged = (np.cumsum(is_new) - 1)[np.argsort(order)]
        knees = [m.technical_capacity[v].value if v in m.technical_capacity else np.nan for v in m.nodes]
        nodes = np.array([m.nodes.ord(m.node[n]) - 1 for n in m.firms])
        # No firm books more than half its reach, and no planner more than the largest.
        most = np.maximum(np.bincount(nodes, np.maximum(reach.max(axis=1), 0) / 2, len(knees)), reach.max())
        curves = {
            place: Curve.read(m.surcharge[v], m.any_total, most[place])
            for place, v in enumerate(m.nodes)
            if v in getattr(m, "surcharge", ()) and most[place] > 0
        }
        if not all(curve.is_proved_convex for curve in curves.values()):
            return None
        scenarios = reach[:, order[is_new]], np.bincount(merged, days * slopes).astype(float), merged
        return PeakLoad(*scenarios, nodes, bases, rises, np.array(knees), m.smoothing.value, curves)

    @cached_property
    def size(self) -> float:
        """The scale of the quantities."""
        return float(np.abs(self.reach).max()) or 1.0

    @cached_property
    def is_ordered(self) -> bool:
        """Whether each firm wants to sell more in each scenario than in the last, at any capacities (Remark 3.2).

        The total rises by the reaches' rise, summed over the k firms that adjust, over k + 1. Each own rise must
        be more.
        """
        rises = np.diff(self.reach)
        others = np.sort(rises, axis=0)[:0:-1].cumsum(axis=0) / np.arange(2, len(rises) + 1)[:, None]
        return bool(np.all(rises.min(axis=0) > others.max(axis=0, initial=0)))

    @cached_property
    def at_node(self) -> Floats:
        """1 where a firm, by row, books at a node."""
        return np.eye(len(self.knees))[self.nodes]

    def booking(self, totals: Floats) -> tuple[Floats, Floats]:
        """The booking prices at these totals by node, and their slopes: (10) and (11) of the paper, and the curves."""
        linear, beyond = np.isnan(self.knees), totals - np.nan_to_num(self.knees)
        bend = np.clip((beyond + self.smoothing) / (2 * self.smoothing), 0, 1)
        ramp = np.where(linear, totals, self.smoothing * bend**2 + np.maximum(beyond - self.smoothing, 0))
        prices, slopes, _ = self.surcharges(totals)
        return (
            prices + self.base_prices + self.price_slopes * ramp,
            slopes + self.price_slopes * np.where(linear, 1.0, bend),
        )

    def surcharges(self, totals: Floats) -> Floats:
        """The curves at these totals by node, their slopes and their bends."""
        values = np.zeros((3, *totals.shape))
        for node, curve in self.curves.items():
            values[..., node] = curve.at(totals[..., node])
        return values

    def marginal_costs(self, capacities: Floats) -> Floats:
        """What a further unit of capacity costs each firm."""
        prices, slopes = self.booking(capacities @ self.at_node)
        return prices[..., self.nodes] + capacities * slopes[..., self.nodes]

    def totals(self, capacities: Floats) -> Floats:
        """Each scenario's Cournot total. A firm sells its reach less the total, within 0 and its capacity.

        Here and below the capacities may have leading axes.
        """
        reach = self.reach.T
        limits = np.minimum(capacities[..., None, :], np.maximum(reach, 0))
        levels = np.concatenate(np.broadcast_arrays(reach, reach - limits), axis=-1)
        order = np.argsort(-levels, axis=-1, kind="stable")
        levels, signs = np.take_along_axis(levels, order, -1), np.where(order < len(self.nodes), 1, -1)
        # With the levels so far passed, from the highest down, the firms' sales equal the total here.
        meetings = (signs * levels).cumsum(axis=-1) / (1 + signs.cumsum(axis=-1))
        passed = (meetings < levels).cumprod(axis=-1).sum(axis=-1, keepdims=True)
        return np.where(passed > 0, np.take_along_axis(meetings, passed - 1, -1), 0.0)[..., 0]

    def sales(self, capacities: Floats) -> Floats:
        """What each firm sells, by firm and then scenario."""
        return np.clip(self._margins(capacities), 0, capacities[..., None])

    def _margins(self, capacities: Floats) -> Floats:
        return self.reach - self.totals(capacities)[..., None, :]

    def marginal_revenues(self, capacities: Floats, side: int, is_lenient: bool) -> Floats:
        """What each firm earns on a unit of capacity just above its own (`side` 1) or just below it (-1).

        This is Lemma B.1. The step moves the price the other way, and each firm that is then neither idle nor at
        its capacity takes up an equal part of it. A near tie counts as exact, unless the answer `is_lenient`: then it
        is read in the way that makes the step least tempting.
        """
        margins, widths = self._margins(capacities), capacities[..., None]
        nudge = side * (2e-9 if is_lenient else 1e-10) * self.size
        adjusts = (margins - nudge > 0) & (margins - (-nudge if is_lenient else nudge) < widths)
        earnings = margins - widths / (adjusts.sum(axis=-2, keepdims=True) + 1)
        return ((margins - nudge >= widths) * earnings) @ self.weights

    def profile(self, capacities: Floats) -> Floats:
        """The game's variables at these capacities, with the sales that are then in equilibrium."""
        return np.concatenate([capacities, self.sales(capacities)[:, self.merged].ravel()]) + 0.0


def _values(params: Any) -> Floats:
    return np.array([param.value for param in params.values()], dtype=float)
