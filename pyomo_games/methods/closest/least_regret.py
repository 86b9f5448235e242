"""`least_regret`: the pure profile of least total regret in any game, also one with integers and prices to clear."""

import math
from dataclasses import replace

import numpy as np

from pyomo_games.algebra.forms import Floats, Form, Tape
from pyomo_games.algebra.problem import Problem, Region, Row
from pyomo_games.engines.base import Ending
from pyomo_games.game.profile import Profile
from pyomo_games.methods.closest.common import Settler, finds_equilibrium_quickly, unmet_demand
from pyomo_games.methods.finite.cuts.lifting import Lifting
from pyomo_games.methods.options import Options
from pyomo_games.methods.run import PROVED, Aside, Method, Outcome, Run, unproved
from pyomo_games.modeling.errors import GameError, number
from pyomo_games.replies.checks import Certificate
from pyomo_games.replies.listing import list_strategies
from pyomo_games.replies.replier import NoBestReplyError
from pyomo_games.traits.tables import Tables
from pyomo_games.traits.traits import Traits

_SMALL_TABLE = 2_000_000
_MOST_ROUNDS = 500
_TURNS = 30


def least_regret(run: Run) -> Outcome:
    """Minimise the players' total gain from the deviations met so far, over all profiles that clear the markets.

    A player's regret is at least its gain from any one deviation, so that minimum is a bound on the least total regret.
    The best replies to its profile are then added, until a profile reaches the bound. A positive bound proves that
    there is no pure equilibrium.
    """
    run.findings.bound = 0.0 if run.options.find == "closest" else None
    if finds_equilibrium_quickly(run):
        return PROVED
    if (cell := _best_cell(run)) is not None:
        run.findings.offer(cell)
        run.findings.bound = sum(check.gain for check in run.referee.checks(cell))
        return PROVED
    try:
        return _Search(run).outcome()
    except NoBestReplyError as error:
        return unproved(str(error).splitlines()[0].rstrip("."))


def _best_cell(run: Run) -> Profile | None:
    """The answer from a table of all profiles, if that is small."""
    if run.traits.is_coupled or not run.traits.is_finite or run.options.engine != "auto":
        return None
    points, cells = [], 1
    for region in run.traits.regions:
        if (listed := list_strategies(region, min(_SMALL_TABLE // cells, 100_000), run.clock)) is None or not len(
            listed
        ):
            return None
        points.append(listed)
        cells *= len(listed)
    tables = Tables(run.traits, points)
    total = np.zeros(tables.sizes)
    for p, member in enumerate(run.game.players):
        if not np.isfinite(utility := tables.of_form(member.utility - member.utility.constant)).all():
            raise GameError(member.undefined)
        total += utility.max(axis=p, keepdims=True) - utility
    cell = np.unravel_index(total.argmin(), total.shape)
    return Profile.pure(run.game, np.concatenate([rows[s] for rows, s in zip(points, cell, strict=True)]))


class _Search:
    def __init__(self, run: Run) -> None:
        self._run, self._game, game = run, run.game, run.game
        self._tape, involves = game.tape.copy(), game.owners.involves
        flats = [game.tape.expand(member.utility).terms for member in game.players]
        self._own = [
            Form({m: c for m, c in flat.items() if any(involves(s, p) for s in m)}) for p, flat in enumerate(flats)
        ]
        rivals = [
            Form({tuple(s for s in m if not involves(s, p)): 1.0 for m in own.terms}) for p, own in enumerate(self._own)
        ]
        self._cleared = _cleared(run, self._tape)
        self._lifting = Lifting(self._cleared, self._tape, self._own + rivals, with_bits=False, spare=len(flats))
        region, is_regret = self._lifting.region, np.isin(np.arange(self._lifting.region.size), self._lifting.spare)
        self._region = replace(
            region, upper=np.where(is_regret, np.inf, region.upper), integer=region.integer & ~is_regret
        )
        self._settler = Settler(run)
        self._cuts: dict[tuple[int, bytes], Row] = {}

    def outcome(self) -> Outcome:
        run, goal = self._run, Form({(column,): -1.0 for column in self._lifting.spare})
        is_closest, least = run.options.find == "closest", 0.0
        if self._game.markets and self._take_turns():
            return PROVED
        for round_ in range(_MOST_ROUNDS):
            run.note(f"least_regret: round {round_ + 1}, total regret at least {least:.3g}")
            region = self._region.with_rows(list(self._cuts.values()))
            solution, count = run.maximize(Problem(region, region.tape, goal), "the least regret"), len(self._cuts)
            if solution.ending is Ending.INFEASIBLE and not self._cuts:
                raise unmet_demand(run, self._cleared)
            if solution.x is None:
                return unproved(f"the search for the least regret failed ({solution.reason or 'it found no profile'})")
            least = max(least, -solution.bound)
            run.findings.bound = least if is_closest else None
            if self._judge(solution.x[: self._game.box.size]) or self._judge(self._sharpened(solution.x)):
                run.findings.bound = 0.0 if is_closest else None
                return PROVED
            checks = () if (best := run.referee.closest.certificate) is None else best.checks
            if checks and not is_closest and least > sum(check.allowed for check in checks):
                remark = f"At any profile that clears the markets, regrets add up to at least {number(least)}."
                return replace(PROVED, remark=f"{remark} Ask for find='closest'.")
            total = sum(check.regret_bound for check in checks)
            if checks and is_closest and total - least <= sum(check.aim for check in checks) and least > 0:
                run.findings.bound = min(least, total)
                return PROVED
            if len(self._cuts) == count:
                break
        return unproved(f"the least total regret is only known to be at least {least:.6g}")

    def _sharpened(self, x: Floats) -> Floats | None:
        return None if self._game.box.integer.all() else self._settler.settled(x)

    def _take_turns(self) -> bool:
        """Let the player with most to gain move its integers, and the rest settle around them."""
        run, seen = self._run, set[bytes]()
        x = self._settler.settled(None)
        for turn in range(_TURNS):
            if x is None:
                break
            profile = Profile.pure(self._game, x)
            checks = run.referee.checks(profile)
            for p in range(len(checks)) if not turn else [max(range(len(checks)), key=lambda p: checks[p].gain)]:
                profile = profile if (reply := checks[p].reply) is None else profile.replacing(p, reply)
            if (key := profile.mean[self._game.box.integer].tobytes()) in seen:
                break
            seen.add(key)
            if self._judge(x := self._sharpened(profile.mean)):
                return True
        return False

    def _judge(self, x: Floats | None) -> bool:
        """Whether a point is an equilibrium. If not, the replies to it become cuts."""
        if x is None:
            return False
        run, profile = self._run, Profile.pure(self._game, x)
        certificate = Certificate(profile, run.referee.checks(profile), run.referee.violations(profile))
        if not any(check.wants_to_move for check in certificate.checks) and run.findings.offer(profile):
            return True
        run.findings.consider(certificate)
        for player, check in enumerate(certificate.checks):
            if check.reply is not None and check.gain > 0 and (player, check.reply.tobytes()) not in self._cuts:
                self._cuts[player, check.reply.tobytes()] = self._cut(player, check.reply)
        return False

    def _cut(self, player: int, reply: Floats) -> Row:
        """A player's regret is at least its gain from a reply, wherever its rivals leave that reply feasible."""
        game, tape = self._game, self._tape.copy()
        gain, broken = game.deviating(self._own[player], player, reply, tape) - self._own[player], Form()
        for row in self._run.traits.links[player]:
            level = game.deviating(row.form, player, reply, tape)
            for room in (level - row.lower, level * -1.0 + row.upper):
                broken += tape.apply("negative", room) if math.isfinite(room.constant) else 0.0
        gain = tape.apply("if", broken, Form(), gain)
        return Row(Form.symbol(self._lifting.spare[player]) - self._lifting.form(gain, tape), 0.0, math.inf)


def _cleared(run: Run, tape: Tape) -> Region:
    """The feasible profiles at which the prices clear their markets."""
    game, rows = run.game, []
    lower, upper = game.box.lower.copy(), game.box.upper.copy()
    for column, market in enumerate(game.markets, game.decisions):
        lower[column], upper[column] = max(lower[column], market.lower), min(upper[column], market.upper)
        for sign, end in ((1.0, market.lower), (-1.0, market.upper)):
            is_away = (
                tape.apply("negative", (Form.symbol(column) - end) * -sign) if math.isfinite(end) else Form.number(1)
            )
            rows.append(Row(tape.apply("if", is_away, market.form * sign, Form()), -math.inf, 0.0, market.source))
    return Region(tape, lower, upper, game.box.integer, (*game.joint_region.rows, *rows))


def _refusal(traits: Traits, options: Options) -> str | None:
    if options.find == "closest" or (options.find == "one" and traits.game.markets and traits.roughness):
        return None
    return Aside("it is for find='closest', and for one equilibrium of markets with integers")


METHOD = Method(
    "least_regret",
    least_regret,
    _refusal,
    "cuts on the players' deviations bound the least total regret",
    takes=("closest",),
)
