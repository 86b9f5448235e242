"""Where a continuous follower's payoff or constraint has a value but no slope, as a root has at 0."""

from dataclasses import dataclass
from typing import Any

from pyomo_games.algebra.forms import Form
from pyomo_games.algebra.intervals import Ranges
from pyomo_games.game.game import Game
from pyomo_games.optimality.conditions import problem_parts, rows_with_duals


@dataclass(frozen=True)
class Singularity:
    """`source` has no slope where `base` is 0. If the base is a variable whose roots only add to its own follower's
    utility, that variable is `tempting`."""

    source: Any
    base: Form
    tempting: int | None


def singularities(game: Game) -> list[Singularity]:
    """One for each base of a root or a share that the bounds let come down to 0."""
    tape, ranges = game.tape, Ranges(game.tape, *game.reaction_region.implied_bounds)
    found: dict[object, tuple[Any, Form, set[int]]] = {}
    for _, source, form in problem_parts(game):
        for symbol in tape.needs(form):
            atom = tape.atom(symbol)
            if atom.function not in ("pow", "share") or game.owners.sole[symbol] in game.leaders:
                continue
            base = Form.total(atom.arguments) if atom.function == "share" else atom.arguments[0]
            power = atom.arguments[1].constant if atom.function == "pow" and atom.arguments[1].is_constant else 0.5
            least = ranges.of(base)[0]
            if power > 0 and power % 1 and (least < 0 or (least == 0 and power < 1)):
                found.setdefault(base.key, (source, base, set()))[2].add(symbol)
    return [Singularity(source, base, _tempting(game, base, atoms)) for source, base, atoms in found.values()]


def _tempting(game: Game, base: Form, atoms: set[int]) -> int | None:
    tape, ((monomial, weight), *others) = game.tape, base.terms.items()
    if others or weight < 0 or len(monomial) != 1 or monomial[0] >= game.decisions or game.box.lower[monomial[0]]:
        return None
    utility = tape.expand(game.players[game.owner[monomial[0]]].utility)
    roots = {(s,) for s in atoms if tape.atom(s).function == "pow" and tape.atom(s).arguments[1].is_constant}
    rest = Form({m: value for m, value in utility.terms.items() if m not in roots or value < 0})
    forms = [rest, *(row.form for row, _ in rows_with_duals(game))]
    return None if any(atoms.intersection(tape.needs(form)) for form in forms) else monomial[0]
