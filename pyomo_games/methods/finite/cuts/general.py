"""The master problem of any game: all players' decisions at once, with products made linear where they can be."""

import math
from collections.abc import Iterable

from pyomo_games.algebra.forms import Floats, Form
from pyomo_games.algebra.problem import Row
from pyomo_games.game.profile import Profile
from pyomo_games.methods.finite.best_response import descend
from pyomo_games.methods.finite.cuts.lifting import Lifting
from pyomo_games.methods.run import Run


class GeneralMaster:
    """`region` starts with the game's variables. `is_linear` says whether the goal and all cuts are linear in it."""

    dynamics_for_a_node = 0.02

    def __init__(self, run: Run, spare: int = 0) -> None:
        self._run, self.game, game = run, run.game, run.game
        tape, involves = game.tape, game.owners.involves
        self._own, forms = [], [run.goal.form]
        for p, member in enumerate(game.players):
            run.clock.check()
            flat = tape.expand(member.utility)
            self._own.append(Form({m: c for m, c in flat.terms.items() if any(involves(s, p) for s in m)}))
            rivals = Form({tuple(s for s in m if not involves(s, p)): 1.0 for m in self._own[p].terms})
            forms += [flat if spare else self._own[p], rivals]
        self.lifting = Lifting(
            game.joint_region, tape, forms, with_bits=run.traits.is_finite, spare=spare, clock=run.clock
        )
        self.region = self.lifting.region
        self.is_linear = all(self.region.tape.degree(self.form(form)) <= 1 for form in forms)

    def form(self, form: Form) -> Form:
        """A form of the game in the master's variables."""
        return self.lifting.form(form)

    def lift(self, x: Floats) -> Floats:
        """The master's point for the game's variables."""
        return self.lifting.lift(x)

    def distance(self, x: Floats, columns: Iterable[int]) -> Form:
        """The number of bits in which some variables differ from `x`."""
        return self.lifting.distance(x, columns)

    def no_regret(self, player: int, reply: Floats) -> Row:
        """The player earns at least what `reply` would against the same rivals. Every equilibrium satisfies it."""
        tape, own = self.game.tape.copy(), self._own[player]
        lead = self.lifting.form(own - self.game.deviating(own, player, reply, tape), tape)
        return at_least_zero(lead)

    def separate(self, relaxed: Floats) -> list[Row]:
        """Cuts against a point of the relaxation. Without more structure there are none."""
        return []

    def come_to_rest(self, x: Floats) -> Floats | None:
        """Follow best replies from any point, feasible or not. None if they do not soon come to rest."""
        run, profile = self._run, Profile.pure(self.game, x)
        if run.traits.coupling and run.referee.violations(profile):
            return None
        for player in run.random.permutation(len(self.game.players)).tolist():
            if (reply := run.referee.check(profile, player).reply) is None:
                return None
            profile = profile.replacing(player, reply)
        profile, trouble = descend(run, profile, rounds=5)
        return None if trouble else profile.mean


def at_least_zero(form: Form) -> Row:
    """The row `form >= 0`, with room for rounding unless its coefficients are whole."""
    values = form.terms.values()
    return Row(form, -1e-11 * sum(map(abs, values)) if any(value % 1 for value in values) else 0.0, math.inf)
