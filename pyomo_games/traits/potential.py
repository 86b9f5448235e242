"""The exact or weighted potential of a quadratic game.

A potential is one function that changes, when a player alone moves, by that player's gain times its weight.
For quadratic payoffs one exists exactly when the weights can make both players' coefficients of each product equal.
"""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from pyomo_games.algebra.forms import Form, Monomial, Tape, Terms
from pyomo_games.game.game import Game
from pyomo_games.modeling.errors import number

_EQUAL = 1e-10


class NoPotentialError(Exception):
    """The game has no potential. The message names the terms that prevent it."""


@dataclass(frozen=True)
class Potential:
    """`form` is on `tape`, a longer copy of the game's, where each square of a sum has an atom."""

    tape: Tape
    form: Form
    weights: list[float]


def find_potential(game: Game) -> Potential:
    """The potential, with weight 1 for the first player of each group that interacts."""
    owner, own, shared = game.owner.tolist(), list[Terms](), defaultdict[Monomial, dict[int, float]](dict)
    for p, member in enumerate(game.players):
        flat = game.tape.expand(member.utility)
        if game.tape.degree(flat) > 2 or not game.tape.is_plain(flat):
            raise NoPotentialError(f"the payoff '{member.objective.name}' is not quadratic")
        own.append({})
        for monomial, value in flat.terms.items():
            players = {owner[symbol] for symbol in monomial}
            if players == {p}:
                own[p][monomial] = value
            elif p in players:
                shared[monomial][p] = value
    weights = _weights(game, shared)
    terms = {
        monomial: weight * value for weight, part in zip(weights, own, strict=True) for monomial, value in part.items()
    }
    terms |= {monomial: weights[p] * value for monomial, values in shared.items() for p, value in values.items()}
    tape = game.tape.copy()
    return Potential(tape, _with_squares(tape, terms), weights)


def _weights(game: Game, shared: dict[Monomial, dict[int, float]]) -> list[float]:
    def described(monomial: Monomial) -> str:
        sides = [(game.players[p], shared[monomial].get(p, 0.0)) for p in game.owner[list(monomial)].tolist()]
        values = " and ".join(f"{number(member.sign * value)} in '{member.objective.name}'" for member, value in sides)
        return f"{' * '.join(game.variables[symbol].name for symbol in monomial)} has the coefficient {values}"

    ratios: list[dict[int, tuple[float, Monomial]]] = [{} for _ in game.players]
    for monomial, values in shared.items():
        if len(values) < 2 or math.prod(values.values()) < 0:
            raise NoPotentialError(f"{described(monomial)}, and no positive weights make these pull the same way")
        (p, first), (q, second) = values.items()
        known, example = ratios[p].setdefault(q, (first / second, monomial))
        ratios[q].setdefault(p, (second / first, monomial))
        if not math.isclose(known, first / second, rel_tol=_EQUAL):
            raise NoPotentialError(f"{described(monomial)}, but {described(example)}, which is another ratio")
    weights = [0.0] * len(game.players)
    for root in range(len(weights)):
        pending, weights[root] = [root] * (not weights[root]), weights[root] or 1.0
        while pending:
            p = pending.pop()
            for q, (ratio, monomial) in ratios[p].items():
                if not weights[q]:
                    weights[q] = weights[p] * ratio
                    pending.append(q)
                elif not math.isclose(weights[q], weights[p] * ratio, rel_tol=_EQUAL):
                    needed = number(weights[q] / weights[p])
                    raise NoPotentialError(
                        f"{described(monomial)}, but the terms with other players need the ratio {needed}"
                    )
    return weights


def _with_squares(tape: Tape, terms: Terms) -> Form:
    """Write each group of variables whose products come from one square, such as a market's total, with that square."""
    partners: defaultdict[int, set[int]] = defaultdict(set)
    for first, second in (monomial for monomial in terms if len(set(monomial)) == 2):
        partners[first].update((first, second))
        partners[second].update((first, second))
    for head, members in partners.items():
        group = sorted(members)
        if head != group[0] or any(partners[member] != members for member in group):
            continue
        # The quadratic is -x' matrix x / 2, and off its diagonal the matrix must be the outer product of `root`.
        matrix = np.array([[-terms.get((min(i, j), max(i, j)), 0.0) * (1 + (i == j)) for j in group] for i in group])
        with np.errstate(all="ignore"):
            ratio = (
                matrix[0, 2] / matrix[1, 2]
                if len(group) > 2
                else np.sign(matrix[0, 1]) * np.sqrt(matrix[0, 0] / matrix[1, 1])
            )
            lead = np.sqrt(matrix[0, 1] * ratio)
            root = np.append(lead, matrix[0, 1:] / lead)
            rest = matrix - np.outer(root, root)
        noise = 1e-13 * np.abs(matrix).max()
        if np.all(np.abs(rest - np.diag(np.diag(rest))) <= noise) and np.all(np.diag(rest) >= -noise):
            for i in group:
                for j in group:
                    terms.pop((i, j), None)
            total = tape.apply(
                "sum", Form({(i,): value for i, value in zip(group, (root / lead).tolist(), strict=True)})
            )
            terms |= {
                (i, i): -value / 2 for i, value in zip(group, np.diag(rest).tolist(), strict=True) if value > noise
            }
            terms |= (total * total * float(-(lead**2) / 2)).terms
    return Form(terms)
