"""`estimate`: the inverse game, by the method `inverse_cuts` (Crönert 2022, chapter 5)."""

from typing import Any

import numpy as np

from pyomo_games.algebra.clock import Clock, OutOfTimeError
from pyomo_games.algebra.forms import Ints
from pyomo_games.compiler.observations import observed_models, read_observations, read_unknowns
from pyomo_games.methods.inverse.box_search import BoxSearch
from pyomo_games.methods.inverse.convex_search import ConvexSearch
from pyomo_games.methods.inverse.evidence import Witness
from pyomo_games.methods.inverse.grid_search import GridSearch
from pyomo_games.methods.inverse.master_search import MasterSearch
from pyomo_games.methods.progress import Progress
from pyomo_games.modeling.errors import GameError, suggest
from pyomo_games.results.estimate import Estimate
from pyomo_games.results.results import Status
from pyomo_games.solvers.options import read_options
from pyomo_games.solvers.routing import families

_CHOICES = {"find": ("one", "all"), "objective": ("regret", "hamming"), "master": ("auto", "binary_expansion")}
# Up to this many points, a grid is swept whole.
_LARGE_GRID = 3_000_000

_Search = GridSearch | ConvexSearch | BoxSearch | MasterSearch


def estimate(
    observations: Any,
    unknowns: Any,
    *,
    find: str = "one",
    objective: str = "regret",
    master: str = "auto",
    **options: Any,
) -> Estimate:
    """Find the values of some Params at which the observed decisions come nearest to being equilibria.

    The models are not changed.

    Args:
        observations: Games whose variables hold what was seen. They need not be equilibria.
        unknowns: Maps the name of a mutable Param in the payoffs to `(low, high)` or `(low, high, step)`.
        find: `"one"` minimiser, or `"all"` with their connected regions, which needs steps.
        objective: `"regret"`, summed over players and observations; or the `"hamming"` distance from best replies.
        master: `"auto"`, or `"binary_expansion"` for the MILP that `games.inverse` writes.
        **options: `engine`, `time_limit` and `tee`, as for `solve`.
    """
    for name, value in (("find", find), ("objective", objective), ("master", master)):
        if value not in _CHOICES[name]:
            raise GameError(f"{name}={value!r} is not valid. {suggest(value, _CHOICES[name])}")
    settings = read_options(options, valid=("engine", "time_limit", "tee"))
    clock = Clock(settings.time_limit)
    models = observed_models(observations)
    checked = read_unknowns(models[0], unknowns)
    needs_grid = find == "all" or objective == "hamming"
    if needs_grid and master != "auto":
        raise GameError(
            "master='binary_expansion' finds one point of least regret. Use master='auto' for this question."
        )
    for unknown in (unknown for unknown in checked if needs_grid and unknown.step is None):
        raise GameError(
            f"This question needs a grid, but the unknown '{unknown.name}' has no step. Give (low, high, step)."
        )
    try:
        read = read_observations(models, checked, families(), clock)
    except OutOfTimeError:
        limits = {unknown.name: (unknown.low, unknown.high) for unknown in checked}
        message = "The time limit came while the observations were read."
        return Estimate(Status.not_found, message, {}, None, None, limits, clock.elapsed)
    witnesses = [Witness(seen, p, settings.engine, clock) for seen in read for p in range(len(seen.game.players))]
    search: _Search
    ranges, gap, remark = np.array([[unknown.low, unknown.high] for unknown in checked]), "", ""
    with Progress(clock, settings.tee) as progress:
        is_linear, steps = all(seen.is_linear for seen in read), [unknown.step is not None for unknown in checked]
        is_small = all(steps) and np.prod([unknown.count for unknown in checked], dtype=float) <= _LARGE_GRID
        if needs_grid or (master == "auto" and is_small):
            search = GridSearch(witnesses, checked, objective == "hamming", find == "all", clock, progress.note)
        elif master != "auto" or (is_linear and any(steps)):
            search = MasterSearch(witnesses, checked, master != "auto", settings.engine, clock, progress.note)
        elif is_linear:
            search = ConvexSearch(witnesses, checked, settings.engine, clock, progress.note)
        else:
            search = BoxSearch(witnesses, checked, clock, progress.note)
        progress.step("inverse_cuts: started")
        try:
            gap = search.run()
        except (OutOfTimeError, KeyboardInterrupt) as stop:
            gap = "the time limit came first" if isinstance(stop, OutOfTimeError) else "the search was interrupted"
        gap = gap or next((witness.doubt for witness in witnesses if witness.doubt), "")
        try:
            if not gap:
                progress.step("inverse_cuts: finding the ranges")
                ranges, remark = search.ranges(), getattr(search, "remark", "")
        except (OutOfTimeError, KeyboardInterrupt):
            remark = "The search was stopped before the ranges were narrowed."
    names = [unknown.name for unknown in checked]
    points = [dict(zip(names, values.tolist(), strict=True)) for values in search.minimisers]
    result = Estimate(
        Status.not_found if not points else Status.unproven if gap else Status.solved,
        f"{gap[:1].upper()}{gap[1:]}." if gap else remark,
        points[0] if points else {},
        _regret(witnesses, search) if points else None,
        round(search.loss) if points and objective == "hamming" else None,
        {name: (low, high) for name, (low, high) in zip(names, ranges.tolist(), strict=True)},
        clock.elapsed,
    )
    if find == "all" and isinstance(search, GridSearch) and points:
        result.points, result.regions = (
            points,
            [[points[k] for k in group] for group in _regions(np.array(search.best))],
        )
    return result


def _regret(witnesses: list[Witness], search: _Search) -> float:
    """But in a convex search, the best replies at a point that was judged are among the cuts."""
    if isinstance(search, ConvexSearch) or search.loss == np.inf:
        return search.loss
    point = np.append(search.minimisers[0], 1.0)[None]
    gains = [max([0.0, *(float(cut.at(point)[0]) for cut in witness.cuts)]) for witness in witnesses]
    return sum(gain for gain, witness in zip(gains, witnesses, strict=True) if gain > 1e-12 * witness.size) + 0.0


def _regions(points: Ints) -> list[list[int]]:
    import networkx as nx
    from scipy.spatial import KDTree

    graph = nx.empty_graph(len(points))
    graph.add_edges_from(KDTree(points).query_pairs(1.5, p=np.inf))
    return sorted((sorted(group) for group in nx.connected_components(graph)), key=lambda group: (-len(group), group))
