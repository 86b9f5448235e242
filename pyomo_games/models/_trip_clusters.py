"""Merge trips by weighted k-means on their ends (Crönert 2022, section 4.4.2)."""

from typing import Any

import numpy as np

from pyomo_games.algebra.forms import Floats
from pyomo_games.modeling.errors import GameError
from pyomo_games.models._data import is_number


def clustered(graph: Any, flows: dict[tuple[Any, Any], float], count: Any, seed: int) -> dict[tuple[Any, Any], float]:
    """The trip nearest to each cluster's centre carries the cluster's flow (4.25)."""
    from scipy.cluster.vq import vq

    if not isinstance(count, int | np.integer) or count < 1:
        raise GameError(f"clusters is {count!r}, where a whole number from 1 is needed.")
    for node in (
        node for trip in flows for node in trip if not all(is_number(graph.nodes[node].get(axis)) for axis in "xy")
    ):
        raise GameError(f"Node {node!r} has no attributes x and y, which clustering needs. Add the nodes' coordinates.")
    trips, weights = list(flows), np.array(list(flows.values()))
    ends = np.array([[graph.nodes[node][axis] for node in trip for axis in "xy"] for trip in trips], dtype=float)
    ends -= ends.mean(axis=0)
    centres = _spread_out(ends, weights, int(count), np.random.default_rng(seed))
    # SciPy's k-means takes no weights, so only its assignment step is used.
    for _ in range(100):
        groups = np.unique(vq(ends, centres)[0], return_inverse=True)[1]
        totals, before = np.bincount(groups, weights), centres
        centres = np.column_stack([np.bincount(groups, weights * column) for column in ends.T]) / totals[:, None]
        if np.array_equal(before, centres):
            break
    order = np.lexsort((((ends - centres[groups]) ** 2).sum(axis=1), groups))
    nearest = order[np.searchsorted(groups[order], np.arange(len(totals)))]
    return {trips[k]: total for k, total in zip(nearest.tolist(), totals.tolist(), strict=True)}


def _spread_out(ends: Floats, weights: Floats, count: int, random: np.random.Generator) -> Floats:
    """The starting centres of k-means++ (Arthur and Vassilvitskii 2007)."""
    chosen, squares = [int(random.choice(len(ends), p=weights / weights.sum()))], np.full(len(ends), np.inf)
    while (squares := np.minimum(squares, ((ends - ends[chosen[-1]]) ** 2).sum(axis=1))).any() and len(chosen) < count:
        chosen.append(int(random.choice(len(ends), p=weights * squares / (weights @ squares))))
    return ends[chosen]
