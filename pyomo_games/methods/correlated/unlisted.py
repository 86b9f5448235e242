"""Profiles from an integer programme and deviations from best replies, where strategies cannot be listed."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyomo_games.algebra.forms import Floats, Form, Ints, Point
from pyomo_games.algebra.problem import Problem, Row, largest_coefficient
from pyomo_games.game.lottery import Lottery
from pyomo_games.methods.correlated.master import ANYTHING
from pyomo_games.methods.finite.cuts.lifting import Lifting
from pyomo_games.methods.run import Run
from pyomo_games.modeling.errors import GameError

_MOST_NEIGHBOURS = 5_000


class UnlistedSource:
    """Numbers the strategies as it meets them. The goal in the game's terms is `offset + unit * goal`.

    Every profile of interest lies within the box around `lists`, if there are any.
    """

    def __init__(self, run: Run, goal: Form, lists: list[Floats] | None) -> None:
        self._run, self._game, game = run, run.game, run.game
        self.offset, self.unit = goal.constant, largest_coefficient(goal - goal.constant)
        self._goal = (goal - goal.constant) * (1 / self.unit)
        self._utilities = [_moved_by(run, p) for p in range(len(game.players))]
        self._numbers: list[dict[bytes, int]] = [{} for _ in game.players]
        self._points = [np.zeros((0, player.size)) for player in game.players]
        self._region, self._rounds = game.joint_region, 0
        if lists is not None:
            lower, upper = (np.concatenate([pick(rows, axis=0) for rows in lists]) for pick in (np.min, np.max))
            self._region = replace(self._region, lower=lower, upper=upper)

    def cells(self, draws: Floats) -> Ints:
        """The cells of some profiles."""
        players = list(enumerate(self._game.players))
        return np.array([[self._number(p, x[player.columns]) for p, player in players] for x in draws], dtype=np.int64)

    def _number(self, player: int, x: Floats) -> int:
        numbers = self._numbers[player]
        if (key := (x + 0.0).tobytes()) not in numbers:
            numbers[key], self._points[player] = len(numbers), np.vstack([self._points[player], x])
        return numbers[key]

    def _draws(self, cells: Ints) -> Floats:
        return np.hstack([points[cells[:, p]] for p, points in enumerate(self._points)])

    def _values(self, form: Form, cells: Ints) -> Floats:
        step = max(1, 2_000_000 // (len(form.terms) + self._game.tape.size + len(self._game.tape.atoms)))
        values = np.zeros(len(cells))
        for first in range(0, len(cells), step):
            self._run.clock.check()
            values[first : first + step] = Point(self._game.tape, self._draws(cells[first : first + step])).value(form)
        return values

    def goal(self, cells: Ints) -> Floats:
        """What each cell is worth."""
        if not np.isfinite(values := self._values(self._goal, cells)).all():
            raise undefined_goal(self._run)
        return values

    def utility(self, player: int, cells: Ints) -> Floats:
        """What a player earns in each cell."""
        if not np.isfinite(values := self._values(self._utilities[player], cells)).all():
            raise GameError(self._game.players[player].undefined)
        return values

    def deviations(self, cells: Ints, chances: Floats) -> Iterator[Ints]:
        """First the replies that ignore the advice, whose rules hold for every cell; then those to each advice."""
        players = range(len(self._points))
        for advice in ([(p, ANYTHING) for p in players], [(p, s) for p in players for s in np.unique(cells[:, p])]):
            rules = []
            for player, told in advice:
                given = (cells[:, player] == told) | (told == ANYTHING)
                replier, weights = self._run.referee.repliers[player], chances[given]
                reply = replier.maximize(replier.problem(self.lottery(cells[given], weights / weights.sum()))).x
                if reply is not None:
                    moved = cells[given]
                    moved[:, player] = instead = self._number(player, reply)
                    if weights @ (self.utility(player, moved) - self.utility(player, cells[given])) > 1e-12:
                        rules.append((player, told, instead))
            yield np.array(rules, dtype=np.int64).reshape(-1, 3)

    def prices(self, cells: Ints, rules: Ints, duals: Floats) -> Iterator[tuple[Ints, float]]:
        """First the cells in which one player changes to a strategy that is known, and then the best of all.

        Now and then the first are skipped, so that there is a bound if the time runs out.
        """
        changes = np.array([(p, s) for p, points in enumerate(self._points) for s in range(len(points))])
        total = len(cells) * len(changes)
        picks = self._run.random.choice(total, min(total, _MOST_NEIGHBOURS), replace=False)
        neighbours, (players, strategies) = cells[picks // len(changes)], changes[picks % len(changes)].T
        neighbours[np.arange(len(picks)), players] = strategies
        self._rounds += 1
        if self._rounds % 10 != 1:
            yield neighbours, math.inf
        solution = self._run.maximize(self._pricing(rules, duals), "the search for a better profile")
        if solution.x is not None:
            yield self.cells(solution.x[None]), solution.bound

    def _pricing(self, rules: Ints, duals: Floats) -> Problem:
        """Maximise a cell's worth. A binary says that a player has the strategy for which some rules are."""
        game, tape = self._game, self._game.tape.copy()
        prices: dict[tuple[int, int], list[Form]] = {}
        for (player, told, instead), dual in zip(rules.tolist(), duals.tolist(), strict=True):
            self._run.clock.check()
            utility, points = self._utilities[player], self._points[player]
            obeying = utility if told == ANYTHING else game.deviating(utility, player, points[told], tape)
            margin = obeying - game.deviating(utility, player, points[instead], tape)
            prices.setdefault((player, told), []).append(margin * dual)
        always = Form.total(
            [self._goal, *(form for p in range(len(self._points)) for form in prices.pop((p, ANYTHING), []))]
        )
        lifting = Lifting(self._region, tape, [always], with_bits=True, spare=len(prices), clock=self._run.clock)
        terms, rows, (lower, upper) = [lifting.form(always)], [], self._region.implied_bounds
        for ((player, told), forms), column in zip(prices.items(), lifting.spare, strict=True):
            member, x, has = game.players[player], self._points[player][told], Form.symbol(column)
            if np.all((lower[member.columns] <= x) & (x <= upper[member.columns])):
                distance = lifting.distance(x, range(member.start, member.stop))
                rows.append(Row(distance + has, 1.0, math.inf))
                flips = (Form({bit: sign, (): float(sign < 0)}) for bit, sign in distance.terms.items() if bit)
                rows += [Row(flip + has, -math.inf, 1.0) for flip in flips]
                terms.append(has * lifting.form(Form.total(forms)))
        return Problem(lifting.region.with_rows(rows), lifting.tape, Form.total(terms))

    def lottery(self, cells: Ints, chances: Floats) -> Lottery:
        """The same in the game's variables."""
        return Lottery(self._game, self._draws(cells), chances)


def _moved_by(run: Run, player: int) -> Form:
    """The terms of a player's utility that its choice moves, with a largest coefficient of one."""
    game = run.game
    terms = game.players[player].utility.terms
    form = Form({monomial: value for monomial, value in terms.items() if game.owners.of(monomial) >> player & 1})
    return form * (1 / largest_coefficient(form))


def undefined_goal(run: Run) -> GameError:
    """The error for a criterion that has no value at some profile."""
    name = f"criterion '{run.game.outside.objectives[0].name}'" if run.game.criterion else "welfare"
    return GameError(
        f"The {name} is undefined at a profile that the players can reach, as in 0/0 or log(0).\nChange it."
    )
