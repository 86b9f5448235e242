"""The stochastic Stackelberg-Nash-Cournot market of De Wolf and Smeers (1992) on arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyomo_games.algebra.forms import Floats, Ints
from pyomo_games.game.blueprint import Blueprint
from pyomo_games.game.game import Game
from pyomo_games.modeling.errors import GameError

#: How far from 1 the sum of the probabilities may be.
PROBABILITY_ROUNDING = 1e-6


@dataclass(frozen=True)
class Producers:
    """Firms with the marginal cost `unit + slope * q + scarcity / (capacity - q)` from `least` to `most`.

    The costs are by firm. The bounds are too, or by scenario and then firm.
    """

    unit: Floats
    slope: Floats
    scarcity: Floats
    capacity: Floats
    least: Floats
    most: Floats

    def _room(self, q: Floats) -> Floats:
        return np.where(self.scarcity > 0, self.capacity - q, 1.0)

    def cost(self, q: Floats) -> Floats:
        """The cost of each firm's output."""
        return q * (self.unit + self.slope * q / 2) - self.scarcity * np.log1p(-q * (self.scarcity > 0) / self.capacity)

    def marginal(self, q: Floats) -> Floats:
        """The first derivative of the cost."""
        return self.unit + self.slope * q + self.scarcity / self._room(q)

    def bend(self, q: Floats) -> Floats:
        """The second derivative of the cost, which never falls."""
        return self.slope + self.scarcity / self._room(q) ** 2

    def supply(self, price: Floats, fall: Floats) -> Floats:
        """The outputs at which `price - fall * q` meets the marginal cost, within the bounds."""
        margin, steepness = price - self.unit, fall + self.slope
        q = margin / steepness
        if self.scarcity.any():
            # The lesser root of (q0 - q) (capacity - q) = scarcity / steepness, in a form that loses no digits.
            gap, pull = np.abs(self._room(q)), self.scarcity / steepness
            q = np.minimum(q, self.capacity) - 2 * pull / (gap + np.sqrt(gap**2 + 4 * pull))
        return np.clip(q, self.least, self.most)


@dataclass(frozen=True)
class UncertainMarket:
    """A leader, and followers who play Cournot in each scenario.

    A scenario's price is the least of its pieces `intercept - slope * total - curvature * total**2`, which are by
    scenario and piece. Equal scenarios are merged, and `merged` gives the place of each of the model's.
    """

    probabilities: Floats
    intercepts: Floats
    slopes: Floats
    curvatures: Floats
    merged: Ints
    leader: Producers
    followers: Producers

    @staticmethod
    def recognise(game: Game) -> UncertainMarket | None:
        """The game's structure with its present data, if it is still as `models.stochastic_stackelberg` built it."""
        if not Blueprint.fits("stochastic_stackelberg", game):
            return None
        m, box = game.model, game.box
        count, chances = len(m.scenarios), _values(m.probability)
        if abs(chances.sum() - 1) > PROBABILITY_ROUNDING or chances.min() < 0:
            raise GameError(
                f"The values of Param 'probability' sum to {chances.sum():.8g}. Use numbers from 0 that sum to 1."
            )
        demand = [_values(part).reshape(count, -1) for part in (m.intercept, m.slope, m.curvature)]
        for s, _ in np.argwhere((np.minimum(demand[1], demand[2]) < 0) | (demand[1] + demand[2] == 0)):
            raise GameError(
                f"Demand in scenario {m.scenarios.at(s + 1)!r} rises or is flat somewhere.\n"
                "Give 'slope' and 'curvature' values from 0 that are not both 0."
            )
        scarcity = np.array([m.scarcity_cost[f].value if f in m.scarcity_cost else 0.0 for f in m.firms])
        capacity = np.array([m.capacity[f].value if b else np.inf for f, b in zip(m.firms, scarcity, strict=True)])
        costs = np.array([_values(m.unit_cost), _values(m.cost_slope), scarcity, capacity])
        least, most = (ends[1:].reshape(-1, count).T for ends in (box.lower, box.upper))
        _, first, merged = np.unique(np.hstack([*demand, least, most]), axis=0, return_index=True, return_inverse=True)
        leader = Producers(*[*costs[:, :1], box.lower[:1], box.upper[:1]])
        followers = Producers(*[*costs[:, 1:], least[first], most[first]])
        for f in np.flatnonzero(np.append(box.lower[0], least.max(axis=0)) >= capacity):
            raise GameError(
                f"The firm {m.firms.at(f + 1)!r} must use its whole capacity, where its scarcity cost is infinite.\n"
                "Keep its 'contract' below its 'capacity'."
            )
        if costs[1:].min() < 0 or box.lower.min() < 0:
            return None
        chances = np.bincount(merged, chances).astype(float)
        intercepts, slopes, curvatures = (part[first] for part in demand)
        market = UncertainMarket(chances, intercepts, slopes, curvatures, merged, leader, followers)
        return replace(market, leader=market._bounded(leader), followers=market._bounded(followers))

    def _bounded(self, firms: Producers) -> Producers:
        """No firm makes more than takes the price below its unit cost in every scenario: the paper's Assumption 3."""
        margins = np.maximum(self.intercepts[..., None] - firms.unit, 0)
        slopes, curvatures = self.slopes[..., None], self.curvatures[..., None]
        reach = 2 * margins / np.maximum(slopes + np.sqrt(slopes**2 + 4 * curvatures * margins), 1e-300)
        most = np.minimum(np.minimum(firms.most, firms.capacity * (1 - 1e-15)), reach.min(axis=1).max(axis=0))
        return replace(firms, most=np.maximum(most, firms.least))

    def demand(self, totals: Floats) -> tuple[Floats, Floats, Ints]:
        """For totals whose last axis is by scenario: the price, how steeply it falls, and the piece that sets it."""
        totals = totals[..., None]
        prices = self.intercepts - (self.slopes + self.curvatures * totals) * totals
        falls, pieces = self.slopes + 2 * self.curvatures * totals, prices.argmin(axis=-1)[..., None]
        price, fall = (np.take_along_axis(part, pieces, -1)[..., 0] for part in (prices, falls))
        return price, np.maximum(fall, 1e-100), pieces[..., 0]

    def profile(self, output: float, reactions: Floats) -> Floats:
        """The game's variables, from the leader's output and the followers' by merged scenario."""
        return np.append(output, reactions[self.merged].T) + 0.0


def _values(params: Any) -> Floats:
    return np.array([param.value for param in params.values()], dtype=float)
