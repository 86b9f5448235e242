"""Sharpen an approximate equilibrium of listed strategies."""

from collections.abc import Sequence

import numpy as np

from pyomo_games.algebra.forms import Floats
from pyomo_games.traits.tables import Tables


def table_regret(tables: Tables, weights: Sequence[Floats]) -> float:
    """The most that a player gains by another listed strategy, relative to the spread of its payoffs."""
    gains = []
    for player, mix in enumerate(weights):
        utilities = tables.against(player, weights)
        gains.append((utilities.max() - mix @ utilities) / (tables.spread(player) or 1.0))
    return float(max(gains))


def jacobian(tables: Tables, weights: Sequence[Floats]) -> Floats:
    """How each strategy's utility, relative to its player's spread, moves with each probability."""
    starts = np.cumsum([0, *tables.sizes])
    matrix = np.zeros((starts[-1], starts[-1]))
    for player in range(len(weights)):
        spread = tables.spread(player) or 1.0
        for rivals, table in tables.own_parts(player).items():
            for axis, rival in enumerate(rivals, 1):
                slope = np.moveaxis(table, axis, 1)
                for other in reversed(rivals):
                    slope = slope if other == rival else slope @ weights[other]
                matrix[starts[player] : starts[player + 1], starts[rival] : starts[rival + 1]] += slope / spread
    return matrix


def sharpen(tables: Tables, weights: Sequence[Floats]) -> list[Floats]:
    """The probabilities with the least regret that Newton's method finds from these.

    It solves for indifference among each player's nearly best strategies. A solver leaves it open
    which small probabilities are zero and which near ties are exact, so several readings are tried.
    """
    start = [np.maximum(mix, 0) / np.maximum(mix, 0).sum() for mix in weights]
    best, least = start, np.inf
    for cutoff in (1e-6, 1e-9, 1e-4, 1e-2):
        for ties in (0.0, cutoff):
            found = _newton(tables, start, cutoff, ties)
            if (regret := table_regret(tables, found)) < least:
                best, least = found, regret
            if least <= 1e-14:
                return best
    return best if least <= table_regret(tables, start) else start


def _newton(tables: Tables, weights: list[Floats], cutoff: float, ties: float) -> list[Floats]:
    starts, count = np.cumsum([0, *tables.sizes]), len(weights)
    owner = np.repeat(np.arange(count), tables.sizes)
    spreads = [tables.spread(player) or 1.0 for player in range(count)]

    def split(vector: Floats) -> list[Floats]:
        return np.split(vector, starts[1:-1])

    def shortfalls(vector: Floats) -> Floats:
        utilities = [tables.against(player, split(vector)) / spreads[player] for player in range(count)]
        return np.concatenate([values - values.max() for values in utilities])

    x = np.concatenate(weights)
    played = x > np.minimum(cutoff, np.array([mix.max() / 2 for mix in weights])[owner])
    tied = played | (shortfalls(x) > -ties)
    x[~played] = 0
    member = (owner[:, None] == np.arange(count)).astype(float)
    for _ in range(60):
        system = np.block(
            [
                [jacobian(tables, split(x))[np.ix_(tied, played)], -member[tied]],
                [member[played].T, np.zeros((count, count))],
            ]
        )
        step = np.linalg.lstsq(system, np.concatenate([-shortfalls(x)[tied], 1 - x @ member]), rcond=None)[0][
            : played.sum()
        ]
        x[played] += step
        if not 1e-15 < np.abs(step).max() < 10:
            break
    parts = split(np.where(x > 1e-13, x, 0.0))
    return [part / part.sum() for part in parts] if all(part.sum() > 0 for part in parts) else weights
