"""Branch on the pairs of a sheet with a linear goal, on one linear programme that is kept."""

import heapq
import math
from itertools import count

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats
from pyomo_games.engines.paired.duality import strengthened
from pyomo_games.engines.paired.sheet import Standing
from pyomo_games.engines.repeated import RepeatedLP

Limits = tuple[tuple[int, float, float], ...]


def branch_on_pairs(standing: Standing, most_nodes: float, clock: Clock) -> None:
    """Best bound first, with plunges. A node that HiGHS cannot solve keeps its parent's bound, and its point."""
    sheet, numbers = standing.sheet, count()
    rows, root_lower, root_upper = strengthened(sheet)
    spare, own = (0, rows.size - sheet.size), slice(sheet.size)
    lp, costs, whole = (
        RepeatedLP(rows),
        np.pad(sheet.goal.gradient(np.zeros(sheet.size)), spare),
        np.pad(sheet.integer, spare),
    )
    pending: list[tuple[float, int, Limits]] = []
    node: tuple[float, Limits] | None = (math.inf, ())
    left, nodes, last, plain = -math.inf, 0, None, None
    try:
        while node is not None and node[0] > standing.floor and nodes < most_nodes and left < math.inf:
            (bound, limits), lower, upper, nodes = node, root_lower.copy(), root_upper.copy(), nodes + 1
            for column, least, most in limits:
                lower[column], upper[column] = least, most
            children: list[tuple[int, float, float]] = []
            if (z := lp.maximize(costs, lower, upper, clock)) is None:
                bound = -math.inf if lp.is_infeasible else bound
                children = (
                    []
                    if lp.is_infeasible or last is None
                    else _children(standing, last.clip(lower, upper), lower, upper, 1e-6)
                )
            elif (bound := float(costs @ (last := z))) > standing.floor and not (
                children := _children(standing, z, lower, upper, 1e-6)
            ):
                piece = np.where(whole, np.round(z), lower), sheet.held(z, np.where(whole, np.round(z), upper))
                # The duality rows have some slack, which would blur the piece's vertex.
                plain = plain or RepeatedLP(sheet.rows)
                standing.offer(plain.maximize(costs[own], piece[0][own], piece[1][own], clock))
                children = _children(standing, z, lower, upper, 0.0) if bound > standing.floor else []
            if children:
                heapq.heappush(pending, (-bound, -next(numbers), (*limits, children[1])))
                node = bound, (*limits, children[0])
            else:
                left, node = max(left, bound), (-pending[0][0], heapq.heappop(pending)[2]) if pending else None
    finally:
        standing.limit(max(left, -pending[0][0] if pending else -math.inf, -math.inf if node is None else node[0]))


def _children(
    standing: Standing, z: Floats, lower: Floats, upper: Floats, near: float
) -> list[tuple[int, float, float]]:
    """Two bounds that each cut off a point, the likelier first; none if it is within `near` of feasible."""
    sheet = standing.sheet
    fractions = np.abs(z - np.round(z))[: sheet.size] * (sheet.integer & (lower < upper)[: sheet.size])
    if fractions.max(initial=0) > max(near, 1e-9):
        j = int(fractions.argmax())
        sides = [(j, lower[j], math.floor(z[j])), (j, math.ceil(z[j]), upper[j])]
        return sides if z[j] % 1 < 0.5 else sides[::-1]
    values = z[sheet.pairs] * (upper[sheet.pairs] > 0)
    products = values.prod(axis=1) * (values.min(axis=1, initial=np.inf) > near)
    if not products.max(initial=0) > 0:
        return []
    return [(j, 0.0, 0.0) for j in sorted(sheet.pairs[products.argmax()].tolist(), key=z.__getitem__)]
