"""The peak-load game of Grimm, Nowak, Schewe, Schmidt, Schwartz and Zöttl (2021) on arrays."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyomo_games.algebra.forms import Floats, Ints
from pyomo_games.game.blueprint import Blueprint
from pyomo_games.game.game import Game
from pyomo_games.modeling.errors import GameError


@dataclass(frozen=True)
class PeakLoad:
    """Firms book capacities, and then sell within them in a Cournot market for each scenario.

    `intercepts` rise strictly: equal scenarios are merged, and `merged` gives the place of each of the model's.
    The booking price at a node is its base price plus its price slope times a ramp in the total booked there. The
    ramp starts at `knees`, and is a parabola within `smoothing` of it. A linear price has no knee, which is NaN.
    """

    intercepts: Floats
    weights: Floats
    merged: Ints
    slope: float
    costs: Floats
    nodes: Ints
    base_prices: Floats
    price_slopes: Floats
    knees: Floats
    smoothing: float

    @staticmethod
    def recognise(game: Game) -> PeakLoad | None:
        """The game's structure with its present data, if it is still as `models.peak_load` built it."""
        m = game.model
        if not Blueprint.fits("peak_load", game) or game.box.lower.any() or np.isfinite(game.box.upper).any():
            return None
        if m.slope.value <= 0:
            raise GameError(f"Param 'slope' is {m.slope.value}, so demand does not fall. Make it positive.")
        heights, weights, costs, bases, rises = (
            np.array([param.value for param in part.values()], dtype=float)
            for part in (m.intercept, m.weight, m.unit_cost, m.base_price, m.price_slope)
        )
        if np.any(weights <= 0) or np.any(bases < 0) or np.any(rises < 0) or m.smoothing.value <= 0:
            return None
        intercepts, merged = np.unique(heights, return_inverse=True)
        knees = [m.technical_capacity[v].value if v in m.technical_capacity else np.nan for v in m.nodes]
        nodes = np.array([m.nodes.ord(m.node[n]) - 1 for n in m.firms])
        scenarios = intercepts, np.bincount(merged, weights).astype(float), merged
        return PeakLoad(*scenarios, m.slope.value, costs, nodes, bases, rises, np.array(knees), m.smoothing.value)

    @cached_property
    def at_node(self) -> Floats:
        """1 where a firm, by row, books at a node."""
        return np.eye(len(self.knees))[self.nodes]

    def booking(self, totals: Floats) -> tuple[Floats, Floats]:
        """The booking prices at these totals by node, and their slopes: (10) and (11) of the paper."""
        linear, beyond = np.isnan(self.knees), totals - np.nan_to_num(self.knees)
        bend = np.clip((beyond + self.smoothing) / (2 * self.smoothing), 0, 1)
        ramp = np.where(linear, totals, self.smoothing * bend**2 + np.maximum(beyond - self.smoothing, 0))
        return self.base_prices + self.price_slopes * ramp, self.price_slopes * np.where(linear, 1.0, bend)

    def marginal_costs(self, capacities: Floats) -> Floats:
        """What a further unit of capacity costs each firm."""
        prices, slopes = self.booking(capacities @ self.at_node)
        return prices[..., self.nodes] + capacities * slopes[..., self.nodes]

    def prices(self, capacities: Floats) -> Floats:
        """Each scenario's Cournot price. The intercept that gives a price is piecewise linear in it, and rises.

        Here and below the capacities may have leading axes.
        """
        widths, top = self.slope * capacities, max(self.intercepts[-1], self.costs.max()) + 1
        fixed = np.append(self.costs, [min(self.intercepts[0], self.costs.min()) - 1, top])
        levels = np.broadcast_to(fixed, (*widths.shape[:-1], len(fixed)))
        levels = np.sort(np.concatenate([levels, np.minimum(self.costs + widths, top)], axis=-1))
        needed = levels + np.clip(levels[..., None] - self.costs, 0, widths[..., None, :]).sum(axis=-1)
        above = (needed[..., None, :] <= self.intercepts[:, None]).sum(axis=-1)
        low, high, least, most = (np.take_along_axis(part, above - k, -1) for part in (levels, needed) for k in (1, 0))
        return low + (high - low) * (self.intercepts - least) / (most - least)

    def sales(self, capacities: Floats) -> Floats:
        """What each firm sells, by firm and then scenario."""
        return np.clip(self._margins(capacities) / self.slope, 0, capacities[..., None])

    def _margins(self, capacities: Floats) -> Floats:
        return self.prices(capacities)[..., None, :] - self.costs[:, None]

    def marginal_revenues(self, capacities: Floats, side: int, is_lenient: bool) -> Floats:
        """What each firm earns on a unit of capacity just above its own (`side` 1) or just below it (-1).

        This is Lemma B.1. The step moves the price the other way, and each firm that is then neither idle nor at
        its capacity takes up an equal part of it. A near tie counts as exact, unless the answer `is_lenient`: then it
        is read in the way that makes the step least tempting.
        """
        margins, widths = self._margins(capacities), self.slope * capacities[..., None]
        nudge = side * (2e-9 if is_lenient else 1e-10) * np.abs(self.intercepts).max()
        adjusts = (margins - nudge > 0) & (margins - (-nudge if is_lenient else nudge) < widths)
        earnings = margins - widths / (adjusts.sum(axis=-2, keepdims=True) + 1)
        return ((margins - nudge >= widths) * earnings) @ self.weights

    def profile(self, capacities: Floats) -> Floats:
        """The game's variables at these capacities, with the sales that are then in equilibrium."""
        return np.concatenate([capacities, self.sales(capacities)[:, self.merged].ravel()]) + 0.0
