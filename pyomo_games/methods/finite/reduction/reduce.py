"""Reduce a finite game to short lists of strategies, without losing an equilibrium.

Every step keeps each strategy that is a best reply to some belief over the rivals' remaining
strategies. By induction the lists hold every best reply to every equilibrium.
"""

from dataclasses import replace

import numpy as np

from pyomo_games.algebra.forms import Floats
from pyomo_games.methods.finite.bounds import bound_by_cooperation, bound_by_lists
from pyomo_games.methods.finite.reduction.beliefs import pairwise_payoffs
from pyomo_games.methods.finite.reduction.corners import corner_optima
from pyomo_games.methods.finite.reduction.envelope import MOST_RIVAL_STRATEGIES, replies_to_all_mixtures
from pyomo_games.methods.finite.reduction.filtering import best_somewhere
from pyomo_games.methods.finite.reduction.fixing import fix_decisions
from pyomo_games.methods.finite.reduction.knapsack_corners import knapsack_corner_optima
from pyomo_games.methods.finite.reduction.locations import location_lists
from pyomo_games.methods.run import Run, TooLargeError
from pyomo_games.replies.listing import list_strategies
from pyomo_games.traits.tables import MOST_PAYOFFS, Tables

MOST_STRATEGIES = 100_000
_MOST_SOLVES = 4_000


def reduce_game(run: Run) -> list[Floats]:
    """For each player, a list that holds its best replies to every equilibrium. Raises `TooLargeError`."""
    if run.findings.survivors is not None:
        return list(run.findings.survivors)
    for replier in run.referee.repliers:
        replier.any_strategy()
    bound_by_cooperation(run)
    points = _location_lists(run) or _Lister(run).lists()
    bound_by_lists(run, points)
    stale = set(range(len(points)))
    while stale:
        player = min(stale, key=lambda p: len(points[p]))
        run.note(f"filtering {' x '.join(str(len(rows)) for rows in points)} strategies")
        keep = _best_somewhere(run, points, player)
        points[player] = points[player][keep]
        stale = stale - {player} if keep.all() else set(range(len(points))) - {player}
    run.findings.survivors = points
    bound_by_lists(run, points)
    return list(points)


def _location_lists(run: Run) -> list[Floats] | None:
    run.note("listing the sets of sites that are worth opening")
    lists = location_lists(run.traits, run.clock) if run.game.has_shares else None
    if lists is None:
        return None
    for p in (0, 1) if len(lists) == 2 else ():
        theirs = lists[1 - p]
        if lists[p] is None and theirs is not None and len(theirs) <= MOST_RIVAL_STRATEGIES:
            lists[p] = replies_to_all_mixtures(run, p, theirs)
    known = [listed for listed in lists if listed is not None]
    return known if len(known) == len(lists) else None


def _best_somewhere(run: Run, points: list[Floats], player: int) -> np.ndarray:
    traits, tables = run.traits, Tables(run.traits, points)
    if len(points[player]) == 1:
        return np.ones(1, dtype=bool)
    pairwise = traits.is_pairwise and len(points) > 1
    numbers = tables.payoff_count if pairwise else max(tables.payoff_count, np.prod(tables.sizes, dtype=float))
    if numbers > MOST_PAYOFFS and not (pairwise and traits.is_polynomial):
        raise TooLargeError(f"its payoff tables would hold {numbers:.3g} numbers, and the limit is {MOST_PAYOFFS:,}")
    if pairwise:
        payoffs = pairwise_payoffs(traits, points, player)
        return best_somewhere(
            list(payoffs.rows.values()), list(payoffs.hulls.values()), run.clock, noise=tables.resolutions[player].noise
        )
    # Any distribution over the rivals' cells is allowed as a belief, which can only keep more.
    table = np.moveaxis(tables.dense(player), player, 0).reshape(len(points[player]), -1)
    return best_somewhere([table], [None], run.clock, noise=tables.resolutions[player].noise)


class _Lister:
    """Shrinks a box around each player's decisions, which bounds what its rivals' decisions are worth."""

    def __init__(self, run: Run) -> None:
        self._run, self._players = run, run.game.players
        bounds = [region.implied_bounds for region in run.traits.regions]
        self._lower, self._upper = (np.concatenate(side) for side in zip(*bounds, strict=True))
        self._slopes = [run.traits.own_slopes(p) for p in range(len(self._players))]
        self._resolutions = Tables(run.traits, [np.array(ends) for ends in bounds]).resolutions
        self._lists: dict[int, Floats] = {}
        self._listed_at: dict[int, bytes] = {}

    def lists(self) -> list[Floats]:
        most = 300
        while True:
            self._fix()
            before = self._lower.copy(), self._upper.copy()
            for player in range(len(self._players)):
                self._list(player, most)
            if not np.array_equal(before, (self._lower, self._upper)):
                continue
            missing = [member.name for p, member in enumerate(self._players) if p not in self._lists]
            if not missing:
                return [self._lists[p] for p in range(len(self._players))]
            if most == MOST_STRATEGIES:
                raise TooLargeError(
                    f"the strategies of {missing[0]} that may be best replies are too many to list "
                    f"(the limit is {MOST_STRATEGIES:,}, or {_MOST_SOLVES:,} solves of an integer programme)"
                )
            most = min(most * 20, MOST_STRATEGIES)

    def _profits(self, player: int) -> tuple[Floats, Floats] | None:
        """The range of what each own decision earns, if the payoff is linear in them."""
        if (slopes := self._slopes[player]) is None:
            return None
        base, own, other, value = slopes
        ends = value * self._lower[other], value * self._upper[other]
        least, most = (base + np.bincount(own, end, len(base)) for end in (np.minimum(*ends), np.maximum(*ends)))
        reading = self._resolutions[player]
        doubts = [reading.noise * (not reading.step) * (abs(end) < 1e10 * reading.noise) for end in (least, most)]
        return reading.read(least) - doubts[0], reading.read(most) + doubts[1]

    def _fix(self) -> None:
        changed = True
        while changed:
            self._run.clock.check()
            changed = False
            for player, member in enumerate(self._players):
                if (profits := self._profits(player)) is not None:
                    box = self._lower[member.columns], self._upper[member.columns]
                    fixed = fix_decisions(self._run.traits.regions[player], *box, *profits, self._run.clock)
                    changed |= not np.array_equal(box, fixed)
                    self._lower[member.columns], self._upper[member.columns] = fixed

    def _list(self, player: int, most: int) -> None:
        run, member = self._run, self._players[player]
        profits, box = self._profits(player), (self._lower[member.columns], self._upper[member.columns])
        state = np.concatenate([*box, *(profits or ())]).tobytes()
        if self._listed_at.get(player) == state:
            return
        run.note(f"listing up to {most:,} strategies of {member.name}")
        region = replace(run.traits.regions[player], lower=box[0].copy(), upper=box[1].copy())
        knapsack = run.referee.repliers[player].knapsack if run.options.engine == "auto" else None
        if profits is not None and knapsack is not None:
            points = knapsack_corner_optima(knapsack, box, profits, most, run.clock)
        else:
            points = list_strategies(region, most, run.clock)
            if points is None and profits is not None and player not in self._lists and most > 300:
                points = corner_optima(run, region, profits, min(most // 10, _MOST_SOLVES))
            if points is not None and profits is not None:
                points = points[_unbeaten(points, profits)]
        if points is not None:
            self._lists[player], self._listed_at[player] = points, state
            self._lower[member.columns], self._upper[member.columns] = points.min(axis=0), points.max(axis=0)


def _unbeaten(points: Floats, profits: tuple[Floats, Floats]) -> np.ndarray:
    """Which points no optimum for a few profits in the box beats throughout the box."""
    least, most = profits
    tie = 1e-9 * (np.maximum(np.abs(least), np.abs(most)) @ np.abs(points).max(axis=0))
    keep = np.arange(len(points))
    for share in np.random.default_rng(0).random((40, len(least))).round():
        lead = points[keep] - points[keep[(points[keep] @ (least + share * (most - least))).argmax()]]
        keep = keep[np.maximum(lead * least, lead * most).sum(axis=1) >= -tie]
    return keep
