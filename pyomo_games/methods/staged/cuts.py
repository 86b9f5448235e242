"""Cuts that hold wherever an integer follower plays a best reply.

For any strategy of the follower, either the others' decisions make it infeasible, or the follower earns at least what
that strategy would. The decisions in its constraints are whole, so "infeasible" is a closed condition.
"""

import math

import numpy as np

from pyomo_games.algebra.exact import common_step
from pyomo_games.algebra.forms import Floats, Form, Point, Tape
from pyomo_games.algebra.problem import Region, Row, largest_coefficient
from pyomo_games.game.game import Game
from pyomo_games.traits.traits import Traits

# A row whose values lie closer together than this share of its largest coefficient is too fine for SCIP to cut on.
_FINEST = 1e-4
_MOST_CELLS = 2_000_000


def why_cuts_fail(traits: Traits) -> str | None:
    """Name a decision that an integer follower sees, and that is not a bounded integer."""
    game = traits.game
    for p in sorted(set(game.followers) - set(game.continuous_followers)):
        member, (lower, upper) = game.players[p], _reach(game).implied_bounds
        in_rows = {j for row in traits.links[p] for j in game.tape.variables(row.form) if game.owner[j] != p}
        in_payoff = {j for j in game.tape.variables(member.utility) if game.owner[j] not in game.followers}
        for j in sorted(in_rows | in_payoff):
            if lower[j] < upper[j] and not (game.box.integer[j] and math.isfinite(upper[j] - lower[j])):
                fault = "has no bounds" if game.box.integer[j] else "is continuous"
                return (
                    f"the follower '{member.name}' has integer variables, so it is not convex; it can be solved only "
                    f"if the decisions that it sees are bounded integers, but '{game.variables[j].name}' {fault}"
                )
    return None


def _reach(game: Game) -> Region:
    """Where a leader's candidates lie."""
    return game.joint_region if len(game.leaders) == 1 else game.reaction_region


def reply_cut(traits: Traits, player: int, reply: Floats, x: Floats) -> tuple[Tape, list[Form]]:
    """Forms of which one is not negative at any equilibrium of the followers. All are negative at the refuted `x`."""
    game, tape = traits.game, traits.game.tape.copy()
    utility = game.players[player].utility
    member, gates = game.players[player], _gates(traits, player, reply)
    played = {j: Form.number(value) for j, value in enumerate(reply.tolist(), member.start)}
    for column, is_open in gates.values():
        played[column] = played[column] * is_open
    forms = [utility - tape.transfer(utility, game.tape, lambda j: played.get(j) or Form.symbol(j))]
    moved: set[int] = set()
    for row in (row for row in traits.links[player] if id(row) not in gates):
        rest = tape.expand(game.deviating(row.form, player, reply, tape))
        breaches = _breaches(rest, row, tape, _reach(game))
        forms += breaches or []
        moved.update(tape.variables(rest) if breaches is None else ())
    # Where a row's values lie too close together, any change in one of its decisions may break it.
    return tape, forms + [(Form.symbol(j) - x[j]) * sign - 1.0 for j in sorted(moved) for sign in (1.0, -1.0)]


def _gates(traits: Traits, player: int, reply: Floats) -> dict[int, tuple[int, Form]]:
    """By a row's `id`: the one decision that it limits, and a form in one binary that is 1 where the reply keeps it.

    Only decisions count that can always be dropped to 0. The strategy then drops what is forbidden instead of being
    infeasible, which turns a choice among cuts into one cut, as interdiction needs.
    """
    game, member = traits.game, traits.game.players[player]
    rows = game.box.with_rows([*member.rows, *traits.links[player]])
    if rows.nonlinear:
        return {}
    linear, gates = rows.linear, {}
    is_held = np.isfinite(np.where(linear.value > 0, linear.lower[linear.row], linear.upper[linear.row]))
    droppable = set(np.flatnonzero((game.owner == player) & (game.box.lower == 0))) - set(linear.column[is_held])
    for row in traits.links[player]:
        form = game.tape.expand(row.form)
        own, others = ([j for j in form.symbols if (game.owner[j] == player) == side] for side in (True, False))
        if len(own) == len(others) == 1 and own[0] in droppable and game.box.binary[others[0]]:
            used = form.terms[own[0],] * np.array([[reply[own[0] - member.start]], [0]])
            values = form.constant + used + form.terms[others[0],] * np.arange(2)
            room = 1e-12 * np.abs(values).max()
            (off, on), dropped = (row.lower - room <= values) & (values <= row.upper + room)
            if dropped.all():
                gates[id(row)] = own[0], Form({(): float(off), (others[0],): float(on) - float(off)})
    return gates


def _breaches(form: Form, row: Row, tape: Tape, region: Region) -> list[Form] | None:
    """For each side of the row a form that is not negative just where that side is broken, or None if there is none."""
    excesses = [(form - end) * sign for sign, end in ((1.0, row.upper), (-1.0, row.lower)) if math.isfinite(end)]
    if step := common_step(form, region.integer, _FINEST):
        return [
            (excess - excess.constant) * (1 / step) - (math.floor(1e-7 - excess.constant / step) + 1.0)
            for excess in excesses
        ]
    used, (lower, upper) = tape.variables(form), region.implied_bounds
    counts = [int(upper[j] - lower[j]) + 1 for j in used]
    if math.prod(counts) * (tape.size + len(tape.atoms)) > _MOST_CELLS:
        return None
    x = np.zeros((math.prod(counts), tape.size))
    x[:, used] = lower[used] + np.indices(counts).reshape(len(used), len(x)).T
    point, breaches = Point(tape, x), []
    for excess in excesses:
        values = point.value(excess)
        least = values[values > 1e-9 * point.magnitude(excess)].min(initial=math.inf)
        if least < _FINEST * largest_coefficient(excess):
            return None
        breaches += [excess - float(least)] if math.isfinite(least) else []
    return breaches
