"""`no_regret_cuts`: pure equilibria by optimising over all profiles and cutting off regret.

The scheme is that of Dragotto and Scatamacchia (2023).
"""

import math
from collections.abc import Callable

import numpy as np

from pyomo_games.algebra.forms import Floats, Form, Point
from pyomo_games.algebra.problem import Problem, Row
from pyomo_games.engines.base import Ending
from pyomo_games.engines.optimizer import Optimizer
from pyomo_games.engines.scaling import scale_of
from pyomo_games.game.profile import Profile
from pyomo_games.methods.finite.best_response import settle
from pyomo_games.methods.finite.bounds import bound_by_cooperation, note_bound
from pyomo_games.methods.finite.cuts.general import GeneralMaster
from pyomo_games.methods.finite.cuts.item_states import ItemMaster
from pyomo_games.methods.finite.exhaustive.answer import MOST_EQUILIBRIA, TOO_MANY
from pyomo_games.methods.finite.exhaustive.listed import collect_listed, pure_cells
from pyomo_games.methods.finite.reduction.locations import location_lists
from pyomo_games.methods.finite.reduction.reduce import reduce_game
from pyomo_games.methods.finite.refusals import unless_finite, unless_pure_replies_suffice
from pyomo_games.methods.finite.starts import alone
from pyomo_games.methods.options import Options
from pyomo_games.methods.run import PROVED, Method, Outcome, Run, TooLargeError, unproved
from pyomo_games.replies.listing import list_strategies
from pyomo_games.traits.tables import MOST_PAYOFFS, Tables
from pyomo_games.traits.traits import Traits

# A table up to this size is scanned faster than a master problem is solved.
_SMALL_TABLE = 2_000_000
_MOST_ROUNDS_IF_INFINITE = 200
_RESOLUTION = 1e-3


class _DoneError(Exception):
    """The search need not go on. The message, if any, says what is then missing."""


def no_regret_cuts(run: Run) -> Outcome:
    """Maximise the criterion over all players' decisions, less those at which somebody has regret.

    Every cut says that a player earns no less than by some deviation, which each pure equilibrium
    satisfies. So an optimum without regret is the best one, and an infeasible master proves that there
    is none. To list all, each one found is cut off too. A player whose deviation the rivals can make
    infeasible gives no such cut, so only the point itself is cut off.
    """
    start = alone(run)
    if (tables := _small_tables(run) or _location_tables(run)) is not None:
        return collect_listed(run, tables.points) if run.goal.wants_list else _best_cell(run, tables)
    search = _Search(run)
    try:
        search.follow_replies(start.mean)
        if search.master.is_linear and run.traits.is_finite and run.options.engine in ("auto", "scip"):
            from pyomo_games.engines.lazy import maximize_lazily

            gap = maximize_lazily(search.problem, search, run.clock)
        else:
            bound_by_cooperation(run)
            gap = search.solve_repeatedly()
    except _DoneError as done:
        gap = str(done)
    return unproved(gap) if gap else PROVED


def _small_tables(run: Run) -> Tables | None:
    if run.options.engine != "auto" or not run.traits.is_finite:
        return None
    points, cells = [], 1
    for region in run.traits.regions:
        if (listed := list_strategies(region, min(_SMALL_TABLE // cells, 100_000), run.clock)) is None:
            return None
        points.append(listed)
        cells *= len(listed)
    tables = Tables(run.traits, points)
    return tables if tables.payoff_count <= MOST_PAYOFFS else None


def _location_tables(run: Run) -> Tables | None:
    """Cuts on shares are not convex, but dominance leaves few sets of sites."""
    if not run.game.has_shares or run.traits.is_coupled or not run.traits.is_finite:
        return None
    lists = location_lists(run.traits, run.clock) or [None]
    known = [listed for listed in lists if listed is not None]
    try:
        fits = len(known) == len(lists) and math.prod(map(len, known)) <= _SMALL_TABLE
        return Tables(run.traits, known if fits else reduce_game(run))
    except TooLargeError:
        return None


def _best_cell(run: Run, tables: Tables) -> Outcome:
    if len(cells := pure_cells(tables)):
        cell = cells[tables.of_form(run.goal.form)[tuple(cells.T)].argmax()]
        run.findings.collect(
            Profile.pure(run.game, np.concatenate([rows[s] for rows, s in zip(tables.points, cell, strict=True)]))
        )
    return PROVED


class _Search:
    """Judges the master's points, for SCIP's branch and cut or for a loop of solves."""

    def __init__(self, run: Run) -> None:
        self._run, self._size = run, run.game.box.size
        self.master = (None if run.traits.coupling else ItemMaster.recognise(run)) or GeneralMaster(run)
        self.problem = Problem(self.master.region, self.master.region.tape, self.master.form(run.goal.form))
        self.separate = self.master.separate
        self._known, self._surrounded = set[bytes](), set[bytes]()
        self._best, self._nodes = -math.inf, 0
        self._pending: Floats | None = None
        self._has_left_choices = False

    def _record(self, profile: Profile) -> None:
        run, key = self._run, profile.mean.tobytes()
        score = 0.0 if run.goal.wants_list else run.goal.score(profile)
        if key not in self._known and (run.goal.wants_list or score > self._best):
            self._known.add(key)
            if len(self._known) > MOST_EQUILIBRIA:
                raise _DoneError(TOO_MANY)
            if run.findings.collect(profile) and not run.goal.wants_list:
                self._best, self._pending = score, profile.mean
                if run.options.find == "one":
                    raise _DoneError

    def bounded(self, bound: float) -> None:
        """Keep a bound on the master, and so on every equilibrium but those that are found."""
        note_bound(self._run, max(bound, self._best))

    def follow_replies(self, x: Floats) -> None:
        """Look for an equilibrium by best replies from a point."""
        run, rested = self._run, self.master.come_to_rest(x)
        if rested is not None and Point(run.game.tape, rested).value(run.goal.form) > self._best:
            profile = Profile.pure(run.game, rested)
            if run.referee.is_at_rest(profile):
                self._record(profile)

    def suggest(self, relaxed: Callable[[], Floats]) -> Floats | None:
        """Now and then, follow best replies from a random rounding of the relaxation, crossed with the best so far."""
        run = self._run
        self._nodes += 1
        effort = 0.0 if run.goal.wants_list else self.master.dynamics_for_a_node
        tries = int(effort * (40 if self._nodes == 1 else min(1.0, 0.04 + 60 / self._nodes)) + run.random.random())
        centre = relaxed()[: self._size] if tries else np.zeros(0)
        for _ in range(tries):
            x = np.floor(centre + run.random.uniform(0.01, 0.99, self._size))
            if run.findings.found and run.random.random() < 0.5:
                x = np.where(run.random.random(self._size) < 0.5, x, run.findings.found[-1].profile.mean)
            if run.random.random() < 0.5:
                x = np.where(run.game.box.binary & (run.random.random(self._size) < 0.08), 1 - x, x)
            self.follow_replies(x)
        run.note(f"no_regret_cuts: {self._nodes:,} nodes, {len(run.findings.found)} equilibria")
        found, self._pending = self._pending, None
        return None if found is None else self.master.lift(found)

    def enforce(self, point: Floats) -> list[Row]:
        """The cuts against an integer point of the master; none if it is an equilibrium that may stay."""
        run, x = self._run, point[: self._size]
        profile = Profile.pure(run.game, x)
        rows = []
        if not run.referee.violations(profile):
            checks = [run.referee.check(profile, p) for p in range(len(run.game.players))]
            rows = [
                self.master.no_regret(p, c.reply)
                for p, c in enumerate(checks)
                if c.wants_to_move and c.reply is not None and not run.traits.links[p]
            ]
            if not any(check.wants_to_move for check in checks):
                self._record(profile)
                if not run.goal.wants_list:
                    return []
        at = Point(self.master.region.tape, point)
        # A cut that is missed by less than a solver's tolerance would not move it on.
        if run.traits.is_finite and not any(
            at.value(row.form) < -1e-4 * (at.magnitude(row.form) + 1 / scale_of(row.form)) for row in rows
        ):
            rows.append(Row(self.master.distance(x, range(self._size)), 1.0, math.inf))
        return rows + self.separate(point)

    def solve_repeatedly(self) -> str:
        """Add cuts between solves, for engines without callbacks and for nonlinear cuts. Gives what is missing."""
        run, region, rounds = self._run, self.master.region, 0
        objective = Form() if run.goal.wants_list else self.problem.objective
        while run.traits.is_finite or rounds < _MOST_ROUNDS_IF_INFINITE:
            rounds += 1
            run.note(f"no_regret_cuts: round {rounds}, {len(run.findings.found)} equilibria")
            optimizer = Optimizer(region, run.options.engine, "the master problem of no_regret_cuts")
            solution = optimizer.maximize(Problem(region, region.tape, objective), run.clock)
            if solution.ending is Ending.INFEASIBLE:
                return (
                    ""
                    if run.goal.wants_list or not run.findings.found or self._has_left_choices
                    else "the master problem lost an equilibrium to rounding"
                )
            if solution.x is None:
                return f"the master problem could not be solved: {solution.reason or 'it is unbounded'}"
            self.bounded(solution.bound)
            if not run.traits.is_finite:
                rested = settle(run, Profile.pure(run.game, solution.x[: self._size]))
                if run.referee.is_at_rest(rested):
                    self._record(rested)
                    region = region.with_rows(self._around(rested))
                    if solution.is_optimal and (others := self._other_choices(solution.x, rested)) is not None:
                        region, self._has_left_choices = region.with_rows([others]), True
                        continue
            if solution.bound <= self._best + (1e-12 if run.traits.is_finite else run.options.tolerance) * abs(
                self._best
            ):
                return ""
            if not (rows := self.enforce(solution.x)):
                return "" if solution.is_optimal else solution.reason
            if not all(math.isfinite(sum(row.form.terms.values())) for row in rows):
                return "a payoff is undefined at a deviation, so the cut cannot be written"
            region = region.with_rows(rows)
        return f"the cuts did not close in {rounds} rounds"

    def _around(self, rested: Profile) -> list[Row]:
        """The cuts of an equilibrium's own strategies, once. Those of other replies only close in on it by halves."""
        if (key := (rested.mean.round(6) + 0.0).tobytes()) in self._surrounded:
            return []
        self._surrounded.add(key)
        free = (p for p, links in enumerate(self._run.traits.links) if not links)
        rows = (self.master.no_regret(p, rested.strategies[p].points[0]) for p in free)
        return [row for row in rows if math.isfinite(sum(row.form.terms.values()))]

    def _other_choices(self, point: Floats, rested: Profile) -> Row | None:
        """A row that asks for other binaries, if the master's optimum is `rested` but for the tolerance.

        A payoff is flat at its peak, so the master can trade a regret of 1e-6 for 1e-3 of the criterion. Such a
        point is no better equilibrium, and no cut would move the master off it.
        """
        run, x, binary = self._run, point[: self._size], self._run.game.box.binary
        near = abs(run.goal.score(rested) - self.problem.value(point)) <= _RESOLUTION * rested.point.magnitude(
            run.goal.form
        )
        if not near or np.any(run.game.box.integer != binary) or np.any((x != rested.mean)[binary]):
            return None
        if not run.referee.is_at_rest(Profile.pure(run.game, x)):
            return None
        return Row(Form.flips(x[binary], np.flatnonzero(binary)), 1.0, math.inf)


def _refusal(traits: Traits, options: Options) -> str | None:
    if reason := unless_pure_replies_suffice(traits):
        return reason
    if not options.pure and not (traits.coupling and options.find == "one"):
        return "it finds pure equilibria only, so it needs pure=True"
    if not traits.roughness:
        return "the optimality conditions of a smooth continuous game are searched by 'kkt'"
    return None if options.find in ("one", "best", "worst") and not traits.coupling else unless_finite(traits)


METHOD = Method(
    "no_regret_cuts", no_regret_cuts, _refusal, "cuts on one master problem prove what is pure and what is best"
)
