"""Recognise routes through a network, and congestion games on one, in a compiled game."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyomo_games.algebra.forms import Floats, Form, Ints, Point
from pyomo_games.algebra.problem import Region
from pyomo_games.game.game import Game

_TRIALS = 30


@dataclass(frozen=True)
class Route:
    """A player whose binaries are arcs, and whose rows are nodes that pass one unit from `source` to `sink`."""

    tails: Ints
    heads: Ints
    source: int
    sink: int

    @staticmethod
    def recognise(region: Region) -> Route | None:
        """The region as a route, if it is one. A row must be written as what leaves less what enters."""
        rows = region.linear
        if region.nonlinear or not region.size or not np.all(region.binary & (region.lower < region.upper)):
            return None
        if not np.array_equal(rows.lower, rows.upper) or sorted(rows.lower[rows.lower != 0]) != [-1, 1]:
            return None
        ends = [rows.row[rows.value == sign][np.argsort(rows.column[rows.value == sign])] for sign in (1, -1)]
        each_once = all(
            np.array_equal(np.sort(rows.column[rows.value == sign]), np.arange(region.size)) for sign in (1, -1)
        )
        if not each_once or len(rows.value) != 2 * region.size:
            return None
        return Route(ends[0], ends[1], int(rows.lower.argmax()), int(rows.lower.argmin()))


@dataclass(frozen=True)
class CongestionGame:
    """Routes through one network. Each user of arc `a` pays `costs[a, k - 1]` when `k` use it."""

    routes: list[Route]
    costs: Floats

    @staticmethod
    def recognise(game: Game, candidates: list[Route | None]) -> CongestionGame | None:
        """The game as a congestion game: its payoffs split by arc, and match one table at many random loads."""
        routes = [route for route in candidates if route is not None]
        if len(routes) < len(candidates):
            return None
        if not all(
            np.array_equal(route.tails, routes[0].tails) and np.array_equal(route.heads, routes[0].heads)
            for route in routes
        ):
            return None
        count, arcs = len(routes), len(routes[0].tails)
        places: dict[int, set[int]] = {}
        splits = []
        for member in game.players:
            for symbol in member.utility.symbols:
                if symbol not in places:
                    places[symbol] = {column % arcs for column in game.tape.variables(Form.symbol(symbol))}
            used = [set().union(*(places[symbol] for symbol in monomial)) for monomial in member.utility.terms]
            if any(len(own) != 1 for own in used):
                return None
            splits.append(np.array([own.pop() for own in used], dtype=np.int64))

        def paid(point: Point, player: int) -> Floats:
            form = game.players[player].utility
            return -np.bincount(splits[player], point.monomials(form, form.arrays[0]) * form.arrays[1], arcs).astype(
                float
            )

        loads = (np.repeat(np.arange(count) <= k, arcs).astype(float) for k in range(count))
        costs, random = np.column_stack([paid(Point(game.tape, x), 0) for x in loads]), np.random.default_rng(0)
        for _ in range(_TRIALS):
            uses = random.random((count, arcs)) < random.random(arcs)
            point, each = Point(game.tape, uses.ravel().astype(float)), costs[np.arange(arcs), uses.sum(axis=0) - 1]
            if not all(
                np.abs(paid(point, p) - uses[p] * each).max() <= 1e-11 * np.abs(costs).max() for p in range(count)
            ):
                return None
        return CongestionGame(routes, costs)
