"""List the knapsack solutions that are optimal for some profits in a box."""

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats
from pyomo_games.replies.knapsack import Knapsack

# The prefixes that are extended together hold about this many table entries.
_BATCH = 400_000


def knapsack_corner_optima(
    knapsack: Knapsack, bounds: tuple[Floats, Floats], profits: tuple[Floats, Floats], most: int, clock: Clock
) -> Floats | None:
    """The solutions within `bounds` that are optimal in their own best corner; None if there are over `most`.

    That corner has the highest profits on the chosen items and the lowest on the others. Items are
    decided in turn, and each prefix carries the recursion's table at its own corner. It is kept only
    if it is optimal at some capacity that the rest can leave, and if the best such rest, at the
    highest profits, reaches the optimum with the rest at the lowest.
    """
    flipped = knapsack.flipped
    lower, upper = np.where(flipped, 1 - bounds[1], bounds[0]), np.where(flipped, 1 - bounds[0], bounds[1])
    low, high = np.where(flipped, -profits[1], profits[0]), np.where(flipped, -profits[0], profits[1])
    items = np.flatnonzero(lower < upper)
    items = items[np.argsort(low[items] - high[items], kind="stable")]
    weights = knapsack.weights[items].tolist()
    size = min(knapsack.capacity - int(knapsack.weights @ lower), sum(weights)) + 1
    tie = 1e-10 * (np.abs(low[items]).sum() + np.abs(high[items]).sum())
    # For the items from each on: the best at the lowest profits within a weight, and at the highest at a weight.
    at_lowest, at_highest = [np.zeros(size)], [np.where(np.arange(size) == 0, 0.0, -np.inf)]
    for item, weight in zip(items[::-1], weights[::-1], strict=True):
        at_lowest.append(_extended(at_lowest[-1], weight, low[item]))
        at_highest.append(_extended(at_highest[-1], weight, high[item]))

    capacities, found, count = np.arange(size), [], 0
    pending = [(np.zeros((1, 0), dtype=bool), np.zeros((1, size)), np.zeros(1), np.zeros(1, dtype=int))]
    work = 0
    while pending:
        clock.check()
        chosen, tables, values, used = pending.pop()
        depth = chosen.shape[1]
        if depth == len(items):
            found.append(chosen)
            count += len(chosen)
            continue
        work += len(chosen)
        if count > most or work > 30 * most:
            return None
        item, weight, rest = items[depth], weights[depth], len(items) - depth - 1
        takes = np.repeat([False, True], len(chosen))
        chosen = np.column_stack([np.vstack([chosen, chosen]), takes])
        tables = np.vstack([_extended(tables, weight, low[item]), _extended(tables, weight, high[item])])
        values, used = np.concatenate([values, values + high[item]]), np.concatenate([used, used + weight])
        optimal = (capacities >= used[:, None]) & (tables <= values[:, None] + tie)
        reach = values + np.where(optimal, at_highest[rest][::-1], -np.inf).max(axis=1)
        keep = np.flatnonzero(reach >= (tables + at_lowest[rest][::-1]).max(axis=1) - tie)
        for part in np.array_split(keep, 1 + len(keep) * size // _BATCH):
            if len(part):
                pending.append((chosen[part], tables[part], values[part], used[part]))
    if count > most:
        return None
    points = np.tile(lower, (count, 1))
    points[:, items] = np.vstack(found) if found else 0
    return np.where(flipped, 1 - points, points)


def _extended(tables: Floats, weight: int, profit: float) -> Floats:
    """The tables after one more item."""
    longer = tables.copy()
    if weight < tables.shape[-1]:
        np.maximum(tables[..., weight:], tables[..., : tables.shape[-1] - weight] + profit, out=longer[..., weight:])
    return longer
