"""A firm's best production plan in O(T^2) (Carvalho, Pedroso, Telha and Van Vyve 2017, Lemma 1)."""

import numpy as np

from pyomo_games.algebra.forms import Floats, Ints
from pyomo_games.algebra.problem import Problem
from pyomo_games.families.lot_sizing.plant import Plant


def best_profits(costs: Floats, intercepts: Floats, slopes: Floats) -> tuple[Floats, Ints]:
    """The most that the first t periods can earn, and the set-up that then serves the last of them, or -1.

    `costs` holds the set-up, unit and holding costs by period. `intercepts` may have leading axes.
    """
    periods, held = len(slopes), np.append(0.0, costs[2].cumsum())
    best = np.zeros((*intercepts.shape[:-1], periods + 1))
    last = np.full(intercepts.shape, -1)
    # For each set-up so far: the best before it, less its cost, plus what it has earned since.
    runs = np.zeros(intercepts.shape)
    for t in range(periods):
        runs[..., t] = best[..., t] - costs[0, t]
        margins = intercepts[..., t, None] - costs[1, : t + 1] - (held[t] - held[: t + 1])
        runs[..., : t + 1] += np.maximum(margins, 0) ** 2 / (4 * slopes[t])
        top = runs[..., : t + 1].max(axis=-1)
        best[..., t + 1], last[..., t] = np.maximum(top, 0), np.where(top > 0, runs[..., : t + 1].argmax(axis=-1), -1)
    return best, last


def best_plan(plant: Plant, problem: Problem) -> Floats | None:
    """The best reply, or None if the payoff is of another kind.

    The recursion ignores capacities and any further rows. So its plan is optimal if it happens to keep them.
    """
    if (data := plant.economics(problem)) is None:
        return None
    last, periods = best_profits(data[:3], data[3], data[4])[1], data.shape[1]
    setups, sources, sales = np.zeros(periods), np.zeros(periods, dtype=np.int64), np.zeros(periods)
    held, end = np.append(0.0, data[2].cumsum()), periods
    while end and (start := last[end - 1]) >= 0:
        span = slice(start, end)
        setups[start], sources[span], end = 1, start, start
        sales[span] = np.maximum(data[3, span] - data[1, start] - (held[span] - held[start]), 0) / (2 * data[4, span])
    x = plant.plan(setups, sources, sales)
    return x if problem.region.contains(x, slack=1e-12) else None
