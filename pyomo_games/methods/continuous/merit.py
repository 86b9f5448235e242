"""What `gap` and `d_gap` share: the game's gap function, its moduli, and the run of a descent."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from pyomo_games.algebra.forms import Floats, Form, Tape
from pyomo_games.algebra.problem import Problem
from pyomo_games.engines.optimizer import Optimizer
from pyomo_games.game.game import Game
from pyomo_games.game.profile import Profile
from pyomo_games.methods.continuous.common import give_up, is_equilibrium, profile_of
from pyomo_games.methods.continuous.complementarity import Complementarity
from pyomo_games.methods.continuous.ky_fan import Gap, Moduli, box_gap
from pyomo_games.methods.diagnosis import feasible_point
from pyomo_games.methods.options import Options
from pyomo_games.methods.run import PROVED, Outcome, Run
from pyomo_games.optimality.duals import with_multipliers
from pyomo_games.replies.replier import NoBestReplyError
from pyomo_games.traits.traits import Traits

_MOST_VARIABLES = 1_500
_MOST_STEPS = 20_000
# The merit is quadratic near its zero, so it resolves only half the digits. Newton's method gives the rest.
_NEAR, _AT_REST = 1e-3, 1e-6


def linearisation(traits: Traits, x: Floats | None = None) -> tuple[Floats, Floats]:
    """The Jacobian of the marginal losses, at `x` or at a point inside the bounds, and its own blocks."""
    game, box = traits.game, traits.game.box
    margin = np.minimum(1.0, (box.upper - box.lower) / 2)
    x = np.clip(1.0, box.lower + margin, box.upper - margin) if x is None else x
    jacobian = traits.system.jacobian(np.pad(x, (0, traits.conditions.tape.size - box.size))).dense()[
        : box.size, : box.size
    ]
    return jacobian, jacobian * (game.owner[:, None] == game.owner)


def refusal(traits: Traits, options: Options, descent: Callable[[Moduli], float], condition: str) -> str | None:
    """Why the paper's assumptions fail. For a game that is not quadratic only convexity is examined, at one point."""
    game = traits.game
    if traits.roughness:
        return traits.roughness
    if game.markets or any(member.coupled for member in game.players):
        return "it takes own and shared constraints, but no markets and none in a player that name rivals"
    if not 0 < traits.conditions.tape.size <= _MOST_VARIABLES:
        return f"it takes from 1 to {_MOST_VARIABLES:,} variables and constraints"
    jacobian, own = linearisation(traits)
    noise = 1e-10 * np.abs(jacobian).max()
    for member in game.players:
        if member.size and np.linalg.eigvalsh(own[member.columns, member.columns])[0] < -noise:
            return f"the problem of {member.name} is not convex"
    if traits.is_linear_quadratic:
        value = descent(Moduli.of(jacobian, own))
        return (
            None
            if value > noise
            else f"the game is not monotone enough: {condition} must be positive, and is {value:.3g}"
        )
    return None if options.find == "one" else "its test of uniqueness needs a linear-quadratic game"


def run_descent(run: Run, steps: Callable[[Gap, Floats, Moduli, float], Iterator[tuple[Floats, Floats]]]) -> Outcome:
    """Descend until the point is its own maximiser, and sharpen it.

    `steps` also gets a unit for the regularisation. Under the assumptions that `refusal` checks for a
    linear-quadratic game the equilibrium is unique, so it answers every question.
    """
    x = np.concatenate([replier.inner_strategy().x for replier in run.referee.repliers])
    if not run.game.joint_region.contains(x):
        feasible = feasible_point(run)
        if feasible is None:
            return give_up(run, "no feasible point was found")
        x = feasible
    jacobian, own = linearisation(run.traits, x)
    moduli, unit = Moduli.of(jacobian, own), float(np.abs(jacobian).max()) / 30 or 1.0
    due = _NEAR
    try:
        for number, (x, y) in enumerate(islice(steps(_gap(run, jacobian, own), x, moduli, unit), _MOST_STEPS)):  # noqa: B020
            run.clock.check()
            run.note(f"step {number}, {np.abs(y - x).max():.1e} from its own best reply")
            if np.abs(y - x).max() <= due * np.abs(y).max():
                if _sharpens(run, y):
                    return PROVED
                if (due := due / 10) < _AT_REST / 2:
                    break
    except NoBestReplyError as error:
        run.findings.suspicion = error
        return give_up(run, "the gap function is undefined at the start")
    if np.abs(y - x).max() <= _NEAR * np.abs(y).max() and _sharpens(run, y):
        return PROVED
    return give_up(run, "the descent stalled short of an equilibrium")


def _sharpens(run: Run, near: Floats) -> bool:
    """Whether a few Newton steps lead to an equilibrium, which is then kept."""
    z = with_multipliers(run.traits.conditions, near)
    z = None if z is None else Complementarity(run.traits, run.clock).pivot(z, 10)
    return z is not None and is_equilibrium(run, profile := profile_of(run, z)) and run.findings.offer(profile)


def _gap(run: Run, jacobian: Floats, own: Floats) -> Gap:
    game, traits = run.game, run.traits
    region, size = game.joint_region, game.box.size
    if traits.is_linear_quadratic and not region.rows and np.array_equal(own, np.diag(np.diag(own))):
        return box_gap(jacobian, traits.system.values(np.zeros(size)), region.lower, region.upper)
    optimizer = Optimizer(region, run.options.engine, "the gap function")

    def penalised(problem: Problem, x: Floats, alpha: float) -> Problem:
        squares = Form({(j, j): -alpha / 2 for j in range(len(x))}) + Form.dot(alpha * x)
        return Problem(problem.region, problem.tape, problem.objective + squares)

    def gap(x: Floats, alpha: float) -> tuple[Floats, float]:
        """Without shared rows the maximisation splits by player."""
        if game.shared:
            tape = game.tape.copy()
            total = Form.total(_alone_at(game, p, x, tape) for p in range(len(game.players)))
            problems = [(penalised(Problem(region, tape, total), x, alpha), x)]
            solutions = [optimizer.maximize(problems[0][0], run.clock)]
        else:
            profile, repliers = Profile.pure(game, x), run.referee.repliers
            parts = [x[member.columns] for member in game.players]
            problems = [
                (penalised(r.problem(profile), part, alpha), part) for r, part in zip(repliers, parts, strict=True)
            ]
            solutions = [r.maximize(problem) for r, (problem, _) in zip(repliers, problems, strict=True)]
        points = [solution.x for solution in solutions if solution.x is not None]
        if len(points) < len(solutions):
            return x, np.nan
        return np.concatenate(points), sum(
            s.value - problem.value(part) for s, (problem, part) in zip(solutions, problems, strict=True)
        )

    return gap


def _alone_at(game: Game, player: int, x: Floats, tape: Tape) -> Form:
    """A player's utility while its rivals stay at `x`."""
    own, values = game.owner == player, x.tolist()
    return tape.transfer(
        game.players[player].utility, game.tape, lambda j: Form.symbol(j) if own[j] else Form.number(values[j])
    )
