"""Every extreme equilibrium of listed strategies for any number of players with pairwise payoffs.

Payoffs are then linear in the rivals' probabilities, so the equilibria are a union of faces of one
polyhedron: each strategy is unplayed or earns its player's best. The double description method keeps
only the vertices on such faces, in exact arithmetic.
"""

import math
from functools import partial
from itertools import pairwise

import numpy as np

from pyomo_games.algebra.exact import Wholes, in_lowest_terms, rounded_wholes, wholes
from pyomo_games.algebra.forms import Flags, Floats
from pyomo_games.methods.finite.exhaustive.answer import LOST_TIES, Answer, Sink
from pyomo_games.methods.finite.exhaustive.cone import Cone, TooManyRaysError
from pyomo_games.methods.finite.reduction.beliefs import pairwise_payoffs
from pyomo_games.methods.run import Run
from pyomo_games.traits.tables import Tables

_MOST_RAYS = 30_000
_MOST_GROUPED = 2_000


def pairwise_equilibria(run: Run, points: list[Floats], sink: Sink) -> Answer:
    """Hand each equilibrium to `sink`, or say that the lists are too long."""
    sizes = [len(rows) for rows in points]
    too_long = Answer(f"the {' x '.join(map(str, sizes))} strategies left are too many to prove the list complete")
    if math.prod(sizes) * sum(sizes) > 10 * _MOST_RAYS:
        return too_long
    starts, total = np.cumsum([0, *sizes]), sum(sizes)
    cells = np.array(list(np.ndindex(*sizes))).reshape(-1, len(sizes))
    plays = np.hstack([np.eye(size, dtype=int)[cells[:, p]] for p, size in enumerate(sizes)])
    earnings, is_exact, lost_ties = zip(*(_earnings(run, points, p, cells) for p in range(len(sizes))), strict=True)
    cone = Cone(np.hstack([plays.astype(object), *earnings]), plays == 0, total - len(sizes) + 1, _MOST_RAYS, run.clock)
    order = starts[:-1].tolist()
    for first, last in pairwise(starts):
        cone.lift(slice(total + first, total + last))
    try:
        for strategy in sorted(set(range(total)) - set(order), key=lambda s: s - starts[starts <= s].max()):
            run.note(f"enumeration: {len(order)} of {total} strategies, {len(cone.rays):,} vertices")
            order.append(strategy)
            player = int(np.sum(starts <= strategy)) - 1
            cone.watch(total + strategy, sizes[0], 0 if is_exact[player] else np.abs(earnings[player]).max())
            cone.cut(total + strategy, allowed=partial(_is_complementary, order, total))
    except TooManyRaysError:
        return too_long
    rays = cone.rays[(cone.rays[:, :total] != 0).any(axis=1)]
    if run.goal.merges_mixtures:
        places = wholes(np.column_stack([np.ones(total), _block_diagonal(points)]))
        keys = in_lowest_terms(rays[:, :total] @ places).tolist()
        # Among mixtures with the same expected decisions, the one with the fewest strategies stands for all.
        ranked = np.argsort(-(rays[:, :total] != 0).sum(axis=1), kind="stable")
        rays = rays[sorted({tuple(keys[index]): index for index in ranked}.values())]
    for ray in rays:
        sink([(part / part.sum()).astype(float) for part in np.split(ray[:total], starts[1:-1])])
    if len(rays) > _MOST_GROUPED:
        return Answer("the equilibria are too many to group into continua")
    lost = any(lost_ties) or cone.is_fragile
    return Answer(LOST_TIES * lost, _continua(rays[:, :total] != 0, rays[:, total:] != 0), all(is_exact))


def _earnings(run: Run, points: list[Floats], player: int, cells: np.ndarray) -> tuple[Wholes, bool, bool]:
    """What each of a player's strategies earns at each cell, whether that is exact, and whether ties were lost."""
    if len(points) == 1:
        table, is_exact = rounded_wholes(Tables(run.traits, points).dense(0))
        return np.tile(table, (len(cells), 1)), is_exact, False
    payoffs = pairwise_payoffs(run.traits, points, player, exact=True)
    tables = {q: rows if payoffs.hulls[q] is None else rows @ payoffs.hulls[q].T for q, rows in payoffs.rows.items()}
    return np.sum([table.T[cells[:, q]] for q, table in tables.items()], axis=0), payoffs.is_exact, payoffs.lost_ties


def _is_complementary(order: list[int], total: int, tight: Flags) -> Flags:
    return np.all(tight[:, order] | tight[:, total:], axis=1)


def _block_diagonal(points: list[Floats]) -> Floats:
    return np.block(
        [
            [rows if p == q else np.zeros((len(rows), other.shape[1])) for q, other in enumerate(points)]
            for p, rows in enumerate(points)
        ]
    )


def _continua(played: Flags, worse: Flags) -> list[list[int]]:
    """Equilibria span a continuum when none plays a strategy that is worse at another."""
    clashes = played.astype(np.float32) @ worse.T.astype(np.float32) > 0
    joined = ~(clashes | clashes.T) & ~np.eye(len(played), dtype=bool)
    if not joined.any():
        return []
    import networkx as nx

    return sorted(sorted(group) for group in nx.find_cliques(nx.Graph(np.argwhere(joined).tolist())))
