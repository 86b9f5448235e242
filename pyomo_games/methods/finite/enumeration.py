"""`enumeration`: all equilibria of a finite game, with proof."""

from pyomo_games.methods.finite.exhaustive.listed import collect_listed
from pyomo_games.methods.finite.reduction.reduce import reduce_game
from pyomo_games.methods.finite.refusals import unless_listable
from pyomo_games.methods.finite.sgm import sampled_generation
from pyomo_games.methods.run import Method, Outcome, Run


def enumeration(run: Run) -> Outcome:
    """Reduce the game to lists that hold every best reply to every equilibrium, and solve those exactly.

    An equilibrium of the game is then one of the lists. Conversely a best reply to a mixture of listed
    strategies is itself listed, so an equilibrium of the lists is one of the game.
    """
    if run.options.time_limit is not None and not run.options.pure and run.traits.is_pairwise:
        # If the proof runs out of time, there is at least this equilibrium to return.
        sampled_generation(run)
        run.findings.start_afresh()
    return collect_listed(run, reduce_game(run))


METHOD = Method(
    "enumeration",
    enumeration,
    unless_listable,
    "a sound reduction and an exact search prove the list of equilibria complete",
    is_automatic=lambda options: options.find != "one" and not options.pure,
)
