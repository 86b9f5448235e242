"""`games.inverse`: the master problem of the inverse game, made linear by binary expansion (Crönert 2022, 5.B).

It minimises the summed regret of what the model's variables hold, against a sample of deviations. An unknown with
n values is `low + step * k`, where k has ceil(log2 n) bits and is at most n - 1. A share's definition,
`share * (own + rivals) == own`, is then linear in the products of the share with those bits.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Form
from pyomo_games.compiler.observations import Gain, Unknown, read_observations, read_unknowns
from pyomo_games.game.game import Game
from pyomo_games.modeling.errors import GameError
from pyomo_games.replies.listing import every_strategy
from pyomo_games.traits.traits import Traits
from pyomo_games.transforms.apply import Changes
from pyomo_games.transforms.samples import read_sample

_MOST_STRATEGIES = 1_024


class InverseMaster:
    """Writes the master on a block: `block.value[name]` for each unknown, and `block.regret[k]` for each player."""

    def __init__(self, block: Any, unknowns: Sequence[Unknown], players: int) -> None:
        self._block, self._unknowns, self._shares = block, unknowns, dict[Any, Any]()
        block.value = pyo.Var([unknown.name for unknown in unknowns])
        block.regret = pyo.Var(range(players), within=pyo.NonNegativeReals)
        block.bit, block.part, block.rows = (
            pyo.VarList(within=pyo.Binary),
            pyo.VarList(bounds=(0, 1)),
            pyo.ConstraintList(),
        )
        self._values = list(block.value.values())
        self._bits = [[block.bit.add() for _ in range((unknown.count - 1).bit_length())] for unknown in unknowns]
        self._steps = [sum(2**k * bit for k, bit in enumerate(bits)) for bits in self._bits]
        for unknown, value, steps in zip(unknowns, self._values, self._steps, strict=True):
            value.bounds = (
                unknown.low,
                unknown.high if unknown.step is None else unknown.low + unknown.step * (unknown.count - 1),
            )
            block.rows.add(
                value >= unknown.low if unknown.step is None else value == unknown.low + unknown.step * steps
            )
        block.total = pyo.Objective(expr=sum(block.regret.values()))

    def add(self, player: int, gain: Gain) -> None:
        """The player's regret is at least what this deviation gains."""
        terms = []
        for monomial, weight in gain.form.terms.items():
            atom = gain.tape.atom(monomial[0]) if len(monomial) == 1 and monomial[0] >= gain.tape.size else None
            parts = [] if atom is None else [gain.tape.expand(part) for part in atom.arguments]
            if len(monomial) > 1 or (
                atom is not None and (atom.function != "share" or max(map(gain.tape.degree, parts)) > 1)
            ):
                raise GameError(
                    "The binary expansion takes payoffs that are linear in the unknowns, "
                    "or shares of attractions that are.\n"
                    "Use pg.estimate with master='auto'."
                )
            terms.append(weight * (self._share(*parts) if parts else self._values[monomial[0]] if monomial else 1))
        self._block.rows.add(self._block.regret[player] >= sum(terms))

    def _share(self, own: Form, rivals: Form) -> Any:
        if (own.key, rivals.key) in self._shares:
            return self._shares[own.key, rivals.key]
        rows, total = self._block.rows, own + rivals
        share = self._shares[own.key, rivals.key] = self._block.part.add()
        slopes = total.linear(len(self._values))
        lowest = total.constant + slopes @ [unknown.low for unknown in self._unknowns]
        product, away, least = float(lowest) * share, 0, lowest
        for j in np.flatnonzero(slopes).tolist():
            unknown, slope = self._unknowns[j], float(slopes[j])
            if unknown.step is None:
                raise GameError(
                    f"The unknown '{unknown.name}' is in a share, so the binary expansion needs a step for it."
                )
            for k, bit in enumerate(self._bits[j]):
                both = self._block.part.add()
                for row in (both <= bit, both <= share, both >= share + bit - 1):
                    rows.add(row)
                product += slope * unknown.step * 2**k * both
            away += self._steps[j] if slope > 0 else unknown.count - 1 - self._steps[j]
            least += min(slope, 0.0) * unknown.step * (unknown.count - 1)
        rows.add(product == own.constant + sum(value * self._values[m[0]] for m, value in own.terms.items() if m))
        if least <= 1e-12 * np.abs(slopes).sum():
            # Where nobody attracts, the definition says nothing, and the share is 0.
            rows.add(share <= away)
        return share


def transform(game: Game, block: Any, unknowns: Any = None, sample: Any = None) -> Changes:
    """Replace the game by the master. `unknowns` is as for `estimate`, and `sample` as for `games.mip_nash`."""
    checked = read_unknowns(game.model, unknowns)
    (observation,) = read_observations([game.model], checked)
    traits = Traits(game)
    if traits.is_coupled:
        raise GameError(
            f"games.inverse needs players who choose independently, but '{traits.coupler}' couples them.\n"
            "Use pg.estimate."
        )
    given, master = read_sample(traits, sample), InverseMaster(block, checked, len(game.players))
    for p in range(len(game.players)):
        remedy = "Pass some deviations as sample=, or use pg.estimate."
        for x in given[p] if p in given else every_strategy(traits, p, _MOST_STRATEGIES, Clock(), remedy):
            master.add(p, observation.gain(p, x))
    return Changes(deactivated=game.components)


def prepare_reading(model: Any, block: Any) -> None:
    """Give the transformed model's Params their estimates, so that the regrets that are read back are those at them."""
    for name, variable in block.value.items():
        if variable.value is None:
            raise GameError("The model holds no solution. Solve it, and load the solution, before read_back.")
        model.find_component(name).set_value(variable.value)
