"""A profile that is feasible, and not shown to be an equilibrium."""

from pyomo_games.results.equilibrium import Equilibrium


class ClosestProfile(Equilibrium):
    """Reads like an equilibrium. Its `regrets` are proved upper bounds, and infinite where none is known."""

    _noun = "profile, no proved equilibrium"
