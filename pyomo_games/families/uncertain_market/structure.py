"""The stochastic Stackelberg-Nash-Cournot market of De Wolf and Smeers (1992) on arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyomo_games.algebra.forms import Flags, Floats, Ints
from pyomo_games.families.uncertain_market.producers import Producers
from pyomo_games.game.blueprint import Blueprint
from pyomo_games.game.game import Game
from pyomo_games.modeling.errors import GameError

#: How far from 1 the sum of the probabilities may be.
PROBABILITY_ROUNDING = 1e-6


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
        costs, jumps = _cost_pieces(m)
        capacity = costs[5].min(axis=0, where=np.isinf(costs[1]) & np.isfinite(costs[0]), initial=np.inf)
        least, most = (ends[1:].reshape(-1, count).T for ends in (box.lower, box.upper))
        _, first, merged = np.unique(np.hstack([*demand, least, most]), axis=0, return_index=True, return_inverse=True)

        def producers(firms: slice, least: Floats, most: Floats) -> Producers:
            start, stop, unit, slope, scarcity, pole = costs[..., firms]
            most = np.minimum(most, capacity[firms] * (1 - 1e-15))
            return Producers(start, stop, unit, slope, scarcity, pole, jumps[:, firms], least, most)

        leader = producers(slice(1), box.lower[:1], box.upper[:1])
        followers = producers(slice(1, None), least[first], most[first])
        for f in np.flatnonzero(np.append(box.lower[0], least.max(axis=0)) >= capacity):
            raise GameError(
                f"The firm {m.firms.at(f + 1)!r} must use its whole capacity, where its scarcity cost is infinite.\n"
                "Keep its 'contract' below its 'capacity'."
            )
        if costs[3:].min() < 0 or box.lower.min() < 0:
            return None
        chances = np.bincount(merged, chances).astype(float)
        intercepts, slopes, curvatures = (part[first] for part in demand)
        market = UncertainMarket(chances, intercepts, slopes, curvatures, merged, leader, followers)
        return replace(market, leader=market._bounded(leader), followers=market._bounded(followers))

    def _bounded(self, firms: Producers) -> Producers:
        """No firm makes more than takes the price below its unit cost in every scenario: the paper's Assumption 3."""
        margins = np.maximum(self.intercepts[..., None] - firms.unit[0], 0)
        slopes, curvatures = self.slopes[..., None], self.curvatures[..., None]
        reach = 2 * margins / np.maximum(slopes + np.sqrt(slopes**2 + 4 * curvatures * margins), 1e-300)
        most = np.minimum(firms.most, reach.min(axis=1).max(axis=0))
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


def _cost_pieces(m: Any) -> tuple[Floats, Flags]:
    """The six arrays of `Producers`, and where the marginal cost jumps."""
    kinks = {f: [key for key in getattr(m, "kink_at", ()) if key[:-1] == as_tuple(f)] for f in m.firms}
    costs = np.zeros((6, 1 + max(map(len, kinks.values())), len(m.firms)))
    costs[[0, 1, 5]], jumps = np.inf, np.zeros(costs.shape[1:], dtype=bool)
    for column, f in enumerate(m.firms):
        scarcity = m.scarcity_cost[f].value if f in m.scarcity_cost else 0.0
        poles = m.first_capacity if kinks[f] else m.capacity
        piece = [
            0.0,
            np.inf,
            m.unit_cost[f].value,
            m.cost_slope[f].value,
            scarcity,
            poles[f].value if scarcity else np.inf,
        ]
        costs[:, 0, column] = piece
        for k, key in enumerate(kinks[f], 1):
            at, jump, slope = (part[key].value for part in (m.kink_at, m.kink_jump, m.kink_cost_slope))
            scarcity = m.kink_scarcity_cost[key].value if key in m.kink_scarcity_cost else 0.0
            pole = (m.capacity[f] if key == kinks[f][-1] else m.kink_capacity[key]).value if scarcity else np.inf
            if not piece[0] < at < min(piece[5], pole) or jump < 0:
                raise GameError(
                    f"The kink '{m.kink_at[key].name}' is out of place, or the marginal cost falls there.\n"
                    "Keep the kinks in rising order and below the capacities, and 'kink_jump' at least 0."
                )
            level = piece[2] + piece[3] * at + piece[4] / (piece[5] - at) + jump
            piece = [at, np.inf, level - slope * at - scarcity / (pole - at), slope, scarcity, pole]
            costs[1, k - 1, column], costs[:, k, column], jumps[k, column] = at, piece, jump > 0
    return costs, jumps


def as_tuple(label: Any) -> tuple[Any, ...]:
    """A label as Pyomo writes it into a longer index."""
    return label if isinstance(label, tuple) else (label,)
