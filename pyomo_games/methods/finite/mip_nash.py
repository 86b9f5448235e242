"""`mip_nash`: the MIP-Nash model of the reduced game, for any number of players."""

from dataclasses import replace

import numpy as np

from pyomo_games.engines.base import Ending
from pyomo_games.game.separation import expected_value
from pyomo_games.methods.finite.exhaustive.listed import collect_listed
from pyomo_games.methods.finite.master import NashMaster
from pyomo_games.methods.finite.reduction.reduce import reduce_game
from pyomo_games.methods.finite.refusals import unless_listable
from pyomo_games.methods.run import PROVED, Method, Outcome, Run, TooLargeError, unproved
from pyomo_games.traits.tables import Tables
from pyomo_games.transforms.mip_nash import expected_criterion

_MOST_STRATEGIES = 400
_MOST_PAYOFFS = 200_000


def mip_nash(run: Run) -> Outcome:
    """Solve the model whose feasible points are the equilibria of lists that hold every best reply.

    One feasible point is one equilibrium, and the global optimum of the criterion is the best. For a
    list of all, the model finds which strategies are a best reply at any equilibrium, until it proves
    that no other is; an exact search of those few then proves the list.
    """
    tables = Tables(run.traits, reduce_game(run))
    if sum(tables.sizes) > _MOST_STRATEGIES or tables.payoff_count > _MOST_PAYOFFS:
        raise TooLargeError(
            f"after the reduction {' x '.join(map(str, tables.sizes))} strategies are left, and the MIP-Nash model "
            f"takes {_MOST_STRATEGIES} in all, with {_MOST_PAYOFFS:,} payoffs"
        )
    master = NashMaster(run, tables)
    if run.options.find in ("best", "worst"):
        criterion = expected_criterion(master.model, tables)
        master.model.goal.expr = criterion if run.options.find == "best" else -criterion
    if run.options.pure:
        return _pure(run, master, tables)
    return _all(run, master, tables) if run.goal.wants_list else _one(run, master, tables)


def _one(run: Run, master: NashMaster, tables: Tables) -> Outcome:
    solution = master.solve()
    if solution.x is None or not run.findings.offer(profile := tables.profile(master.weights())):
        return unproved(f"the MIP-Nash model gave no equilibrium within the tolerance {solution.reason}".strip())
    if run.options.find != "one":
        value = expected_value(run.goal.form, profile)
        if solution.bound - value > 1e-5 * max(abs(value), *map(tables.spread, range(len(tables.sizes)))):
            return unproved(f"the equilibrium is not proved to be the {run.options.find} one")
    return PROVED


def _pure(run: Run, master: NashMaster, tables: Tables) -> Outcome:
    model = master.model
    for p, size in enumerate(tables.sizes):
        model.cuts.add(sum(model.played[p, s] for s in range(size)) == 1)
    while (solution := master.solve()).is_optimal:
        played = master.played()
        profile = tables.profile([np.eye(tables.sizes[p])[s] for p, s in played])
        if run.referee.is_at_rest(profile):
            run.findings.collect(profile)
            if not run.goal.wants_list:
                return PROVED
        model.cuts.add(sum(model.played[index] for index in played) <= len(played) - 1)
    return PROVED if solution.ending is Ending.INFEASIBLE else unproved(solution.reason)


def _all(run: Run, master: NashMaster, tables: Tables) -> Outcome:
    model = master.model
    unseen = set(model.strategies)
    while unseen:
        run.note(f"mip_nash: {len(model.strategies) - len(unseen)} strategies are best replies so far")
        model.cuts.clear()
        model.cuts.add(sum(model.played[index] for index in sorted(unseen)) >= 1)
        solution = master.solve()
        if solution.ending is Ending.INFEASIBLE and len(unseen) < len(model.strategies):
            break
        if solution.x is None:
            return unproved(f"the MIP-Nash model could not be solved {solution.reason}".strip())
        unseen -= set(master.played())
        if run.findings.is_new(profile := tables.profile(master.weights())):
            run.findings.offer(profile)
    met = run.findings.start_afresh()
    points = [rows[[(p, s) not in unseen for s in range(len(rows))]] for p, rows in enumerate(tables.points)]
    outcome = collect_listed(run, points, is_closed=False)
    if not outcome.is_proved:
        run.findings.found += [certificate for certificate in met if run.findings.is_new(certificate.profile)]
    return replace(outcome, is_final=True)


METHOD = Method(
    "mip_nash",
    mip_nash,
    unless_listable,
    "one global model narrows the strategies further, or optimises over a continuum",
    is_automatic=lambda options: options.find != "one" and not options.pure,
)
