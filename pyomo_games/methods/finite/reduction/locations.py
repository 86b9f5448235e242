"""Shorten the lists of a location game, whose payoffs are market shares, before any table is built."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Flags, Floats, share
from pyomo_games.algebra.problem import Region
from pyomo_games.traits.traits import Traits

_MOST_SETS = 600_000
_CHUNK = 500_000
_SAMPLE = 150
_MOST_WORK = 6e10


@dataclass(frozen=True)
class Locator:
    """A binary player who earns `linear @ x + weights @ share(own @ x, outside + rivals @ all variables)`."""

    linear: Floats
    weights: Floats
    own: Floats
    rivals: Floats
    outside: Floats
    region: Region

    @staticmethod
    def recognise(traits: Traits, player: int) -> Locator | None:
        """The player in this form, if it has it and any subset of a feasible set of sites is feasible."""
        game, region = traits.game, traits.regions[player]
        tape, member, rows = game.tape, game.players[player], region.linear
        if (
            region.nonlinear
            or not game.box.binary.all()
            or region.lower.any()
            or np.any(rows.value < 0)
            or np.any(rows.lower > 0)
        ):
            return None
        form, weights, parts = tape.expand(member.utility), [], []
        for monomial, weight in form.terms.items():
            if not any(game.owners.involves(symbol, player) for symbol in monomial) or (
                len(monomial) == 1 and monomial[0] < tape.size
            ):
                continue
            if len(monomial) > 1 or tape.atom(monomial[0]).function != "share" or weight < 0:
                return None
            weights.append(weight)
            parts.append([tape.expand(argument) for argument in tape.atom(monomial[0]).arguments])
        if not parts or any(tape.degree(part) > 1 for pair in parts for part in pair):
            return None
        own, rivals = (np.array([pair[side].affine(tape.size) for pair in parts]) for side in (0, 1))
        mine = np.append(game.owner == player, False)
        if own[:, ~mine].any() or rivals[:, mine].any() or own.min() < 0 or rivals.min() < 0:
            return None
        return Locator(
            form.linear(tape.size)[member.columns],
            np.array(weights),
            own[:, mine],
            rivals[:, :-1],
            rivals[:, -1],
            region,
        )

    @property
    def tie(self) -> float:
        """Differences below this may be rounding."""
        return 1e-9 * float(self.weights.sum() + np.abs(self.linear).sum())

    def worthwhile_sets(self, least: Floats, most: Floats, clock: Clock) -> Floats | None:
        """The feasible sets that no single drop or addition improves at all rival attractions from `least` to `most`.

        A site earns less beside more of its own. So if one is worth dropping from a set it is from each larger
        one, and the sets are grown from those that are left. None if there are too many.
        """
        size, matrix, limits = len(self.linear), self.region.linear.dense(), self.region.linear.upper
        room = 1e-12 * np.abs(np.where(np.isfinite(limits), limits, 0))
        level, found, count = np.zeros((1, size)), [], 0
        while len(level):
            grown = []
            for part in np.array_split(level, 1 + len(level) * len(self.weights) // _CHUNK):
                clock.check()
                attraction, slack, wanting = (
                    part @ self.own.T,
                    limits + room - part @ matrix.T,
                    np.zeros(len(part), dtype=bool),
                )
                for site in np.flatnonzero(self.region.upper).tolist():
                    fits = np.flatnonzero((part[:, site] == 0) & np.all(slack >= matrix[:, site], axis=1))
                    wanting[fits] |= self._margins(attraction[fits], site, least, most, highest=False) > self.tie
                    later = part[fits[~part[fits, site:].any(axis=1)]]
                    grown.append(later + (np.arange(size) == site))
                    if (count := count + len(later)) > _MOST_SETS:
                        return None
                found.append(part[~wanting])
            level = np.vstack([level[:0], *grown])
            level = np.vstack(
                [
                    self._without_losers(part, least, most)
                    for part in np.array_split(level, 1 + len(level) * len(self.weights) // _CHUNK)
                ]
            )
        return np.vstack(found)

    def _without_losers(self, sets: Floats, least: Floats, most: Floats) -> Floats:
        keep, attraction = np.ones(len(sets), dtype=bool), sets @ self.own.T
        for site in np.flatnonzero(self.linear < 0).tolist():
            holds = np.flatnonzero(keep & (sets[:, site] > 0))
            others = attraction[holds] - self.own[:, site]
            keep[holds] = (
                self._margins(
                    np.where(others > 1e-12 * self.own[:, site], others, 0.0), site, least, most, highest=True
                )
                >= -self.tie
            )
        return sets[keep]

    def _margins(self, attraction: Floats, site: int, least: Floats, most: Floats, highest: bool) -> Floats:
        """A bound on what the site adds. In the rivals' attraction that rises to one peak and then falls."""
        near = np.flatnonzero(self.own[:, site])
        before, ends = attraction[:, near], (least[near], most[near])
        after = before + self.own[near, site]
        candidates = [np.clip(np.sqrt(before * after), *ends)] if highest else ends
        return (
            self.linear[site]
            + np.min([share(after, r) - share(before, r) for r in candidates], axis=0) @ self.weights[near]
        )

    def undominated(self, sets: Floats, pressures: Floats, clock: Clock) -> Flags:
        """Which sets no other one beats against every row of rival attractions in `pressures`.

        A sample of the rows picks a challenger for each set, among the best replies to them. All rows then confirm it.
        """
        from scipy.sparse import csr_array

        # A market sees few different attractions, so each payoff is a short sum of rows of one table.
        levels = [np.unique(column, return_inverse=True) for column in (sets @ self.own.T).T]
        markets = np.repeat(np.arange(len(levels)), [len(values) for values, _ in levels])
        values = np.concatenate([values for values, _ in levels])
        places = np.column_stack([place for _, place in levels]) + np.searchsorted(markets, np.arange(len(levels)))
        row, column = np.nonzero(values[places])
        terms = csr_array((self.weights[column], (row, places[row, column])), shape=(len(sets), len(values)))
        keep, base = np.ones(len(sets), dtype=bool), sets @ self.linear
        if (terms.nnz + 5.0 * len(values)) * len(pressures) > _MOST_WORK:
            return keep

        def table(rows: np.ndarray, against: Floats) -> Floats:
            return terms[rows] @ share(values[:, None], against.T[markets]) + base[rows, None]

        order = np.random.default_rng(0).permutation(len(pressures))
        sample = table(np.arange(len(sets)), pressures[order[:_SAMPLE]])
        champions = np.unique(np.argsort(-sample, axis=0)[:3])[:100]
        leads = np.array([(sample[champion] - sample).min(axis=1) for champion in champions])
        challengers, open_ = leads.argmax(axis=0), np.flatnonzero(leads.max(axis=0) > self.tie)
        step = max(16, 4 * _CHUNK // (len(values) + len(open_)))
        for first in range(_SAMPLE, len(pressures), step):
            clock.check()
            payoffs = table(np.concatenate([champions, open_]), pressures[order[first : first + step]])
            open_ = open_[(payoffs[challengers[open_]] - payoffs[len(champions) :]).min(axis=1) > self.tie]
        keep[open_] = False
        return keep


def location_lists(traits: Traits, clock: Clock) -> list[Floats | None] | None:
    """For each player a list that holds all best replies to every equilibrium, or None for one that has too many.

    None as a whole if it is not a location game.
    """
    game = traits.game
    locators = [locator for p in range(len(game.players)) if (locator := Locator.recognise(traits, p)) is not None]
    if len(locators) < len(game.players):
        return None
    lists: list[Floats | None] = [None] * len(locators)

    def pressures(p: int, q: int) -> Floats:
        """The attractions that a rival can put against a player; without a list, its least and its most."""
        columns, listed = game.players[q].columns, lists[q]
        points = np.array([game.box.lower[columns], game.box.upper[columns]]) if listed is None else listed
        return points @ locators[p].rivals[:, columns].T

    for p, locator in enumerate(locators):
        parts = [pressures(p, q) for q in range(len(lists)) if q != p]
        least, most = (locator.outside + sum(pick(part, axis=0) for part in parts) for pick in (np.min, np.max))
        lists[p] = locator.worthwhile_sets(least, most, clock)
    shrunk = len(lists) == 2 and all(listed is not None for listed in lists)
    while shrunk:
        shrunk = False
        for p, locator in enumerate(locators):
            listed = lists[p]
            assert listed is not None
            keep = locator.undominated(listed, np.unique(locator.outside + pressures(p, 1 - p), axis=0), clock)
            lists[p], shrunk = listed[keep], shrunk or keep.mean() < 0.95
    return lists
