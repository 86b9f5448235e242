"""Pick and order the certified equilibria, as `find` asks."""

from dataclasses import dataclass, field

import numpy as np

from pyomo_games.algebra.clock import GRACE, Clock, OutOfTimeError
from pyomo_games.analysis.harsanyi import likelihoods
from pyomo_games.game.separation import expected_value
from pyomo_games.game.translation import is_hidden
from pyomo_games.methods.run import Run
from pyomo_games.modeling.errors import listing
from pyomo_games.results.equilibrium import Equilibrium


@dataclass
class Selection:
    """The equilibria to return, by their place among those found and in their order."""

    equilibria: dict[int, Equilibrium]
    ties: list[list[int]] = field(default_factory=list)
    remark: str = ""
    gap: str = ""


def select(run: Run) -> Selection:
    """The answer first. Lists are ordered by welfare, unless they are ranked by likelihood."""
    found, find = run.findings.found, run.options.find
    if not found:
        return Selection({})
    if find in ("one", "best", "worst"):
        place = 0 if find == "one" else int(np.argmax([run.goal.score(certificate.profile) for certificate in found]))
        return Selection({place: found[place].equilibrium()})
    utilities = np.array([[check.utility for check in certificate.checks] for certificate in found])
    utilities = utilities[:, [player.is_party for player in run.game.players]]
    translation, welfare = run.game.translation, utilities.sum(axis=1)
    if translation.markets:
        welfare += [expected_value(translation.surplus, certificate.profile) for certificate in found]
    order = np.argsort(-welfare, kind="stable").tolist()
    if translation.switches:
        order = _distinct(run, order)
    if find == "pareto":
        tie = 1e-10 * np.ptp(utilities, axis=0) + 1e-13 * np.abs(utilities).max(axis=0)
        front: list[int] = []
        for place in sorted(order, key=lambda place: -utilities[place].sum()):
            lead = utilities[front] - utilities[place]
            if not np.any((lead >= -tie).all(axis=1) & (lead > tie).any(axis=1)):
                front.append(place)
        order = front
    selection = Selection({place: found[place].equilibrium() for place in order})
    return _by_likelihood(run, selection) if find == "likeliest" else selection


def _distinct(run: Run, order: list[int]) -> list[int]:
    """Pure equilibria that differ only in the compiler's hidden binaries count as one."""
    shown, seen, kept = [not is_hidden(variable) for variable in run.game.variables], set(), []
    for place in order:
        profile = run.findings.found[place].profile
        key = tuple(float(f"{value:.7g}") for value in profile.mean[shown].round(9)) if profile.is_pure else place
        kept += [place] * (key not in seen)
        seen.add(key)
    return kept


def _by_likelihood(run: Run, selection: Selection) -> Selection:
    places = list(selection.equilibria)
    limit = run.options.time_limit
    clock = Clock(None if limit is None else max(limit - run.clock.elapsed, GRACE))
    try:
        ranking = likelihoods(
            run.traits, [run.findings.found[p].profile for p in places], np.random.default_rng(run.options.seed), clock
        )
    except (OutOfTimeError, KeyboardInterrupt):
        return Selection(selection.equilibria, gap="the solve was stopped before the equilibria were ranked")
    for equilibrium, probability, error in zip(
        selection.equilibria.values(), ranking.probabilities, ranking.errors, strict=True
    ):
        equilibrium.probability, equilibrium.probability_error = float(probability), float(error)
    ranks = [[places[index] for index in group] for group in ranking.ranks]
    remark = ""
    if len(ranks[0]) > 1:
        within = ", within the sampling error" if ranking.errors.any() else ""
        remark = f"Equilibria {listing(range(1, len(ranks[0]) + 1))} are tied for likeliest{within}."
    ordered = {place: selection.equilibria[place] for group in ranks for place in group}
    return Selection(ordered, [group for group in ranks if len(group) > 1], remark)
