"""All equilibria of listed strategies, by whichever exact search fits the game."""

from contextlib import suppress

import numpy as np

from pyomo_games.algebra.forms import Flags, Floats, Ints
from pyomo_games.algebra.problem import Row
from pyomo_games.methods.finite.exhaustive.answer import MOST_EQUILIBRIA, TOO_MANY, Answer, Sink
from pyomo_games.methods.finite.exhaustive.many_players import as_lists, many_player_equilibria
from pyomo_games.methods.finite.exhaustive.pairwise import pairwise_equilibria
from pyomo_games.methods.finite.exhaustive.polynomial import polynomial_equilibria
from pyomo_games.methods.finite.exhaustive.two_players import two_player_equilibria
from pyomo_games.methods.run import Outcome, Run, TooLargeError
from pyomo_games.traits.tables import MOST_PAYOFFS, Tables

_MOST_RECHECKED = 1_000_000


class _EnoughError(Exception):
    """One equilibrium was asked for, and it is found."""


def listed_equilibria(run: Run, points: list[Floats], sink: Sink) -> Answer:
    """Hand every equilibrium of the kind asked for, of the game cut down to these lists, to `sink`."""
    if run.options.pure:
        cells = pure_cells(Tables(run.traits, points))
        for cell in cells[:MOST_EQUILIBRIA]:
            sink([(np.arange(len(rows)) == s) * 1.0 for rows, s in zip(points, cell, strict=True)])
        return Answer(TOO_MANY * (len(cells) > MOST_EQUILIBRIA))
    if len(points) == 2:
        return two_player_equilibria(run, points, sink)
    # Choices among binaries make a table, whose rows share no differences to split on.
    is_table = all(len(x) <= x.shape[1] and np.all(x.sum(axis=1) == 1) for x in points)
    if len(points) > 2 and run.traits.is_pairwise and not is_table and (lists := as_lists(run, points)) is not None:
        return many_player_equilibria(run, lists, sink)
    return (pairwise_equilibria if run.traits.is_pairwise else polynomial_equilibria)(run, points, sink)


def pure_cells(tables: Tables) -> Ints:
    """The feasible cells at which no player gains by another listed strategy that is open to it."""
    cells = np.prod(tables.sizes, dtype=float)
    if cells > MOST_PAYOFFS:
        raise TooLargeError(f"its table would have {cells:.3g} cells, and the limit is {MOST_PAYOFFS:,}")
    content = _satisfying(tables, tables.traits.coupling)
    for player, links in enumerate(tables.traits.links):
        utility = tables.dense(player, own_only=True)
        best = (np.where(_satisfying(tables, links), utility, -np.inf) if links else utility).max(
            axis=player, keepdims=True
        )
        content &= tables.resolutions[player].read(best - utility) <= 1e-13 * np.abs(utility).max(player, keepdims=True)
    return np.argwhere(content)


def _satisfying(tables: Tables, rows: list[Row]) -> Flags:
    allowed = np.ones(tables.sizes, dtype=bool)
    for row in rows:
        values = tables.of_form(row.form)
        room = 1e-12 * np.abs(values[np.isfinite(values)]).max(initial=0) + 1e-14 * max(
            map(abs, row.form.terms.values()), default=0
        )
        allowed &= (values >= row.lower - room) & (values <= row.upper + room)
    return allowed


def collect_listed(run: Run, points: list[Floats], is_closed: bool = True) -> Outcome:
    """Certify the equilibria of lists that hold every best reply to every equilibrium. They are then all.

    Unless the lists are closed under best replies, some of their equilibria are none of the game.
    """
    tables, places = Tables(run.traits, points), list[int | None]()

    pure_met: set[tuple[int, ...]] = set()

    def sink(weights: list[Floats]) -> None:
        if all(np.count_nonzero(own) == 1 for own in weights):
            pure_met.add(tuple(int(own.argmax()) for own in weights))
        profile = tables.profile(weights, least=0.0)
        kept = (is_closed or run.referee.is_at_rest(profile)) and run.findings.collect(profile)
        places.append(len(run.findings.found) - 1 if kept else None)
        if run.options.find == "one" and run.findings.found:
            raise _EnoughError

    try:
        answer = listed_equilibria(run, points, sink)
    except _EnoughError:
        return Outcome(True)
    gap = answer.gap
    # An exact search trusts its reading of the coefficients, so the table's pure equilibria are a second opinion.
    if not gap and not run.options.pure and len(points) > 2 and np.prod(tables.sizes, dtype=float) <= _MOST_RECHECKED:
        for cell in set(map(tuple, pure_cells(tables).tolist())) - pure_met:
            with suppress(_EnoughError):
                sink([np.eye(1, len(rows), s)[0] for rows, s in zip(points, cell, strict=True)])
            gap = "rounding has parted a tie between payoffs, so equilibria may be missing; write them in whole numbers"
    continua = [[place for number in group if (place := places[number]) is not None] for group in answer.continua]
    if continua and len(points) > 2 and run.options.find in ("best", "worst", "pareto"):
        gap = gap or "the answer may lie inside a continuum of equilibria"
    remark = "" if answer.is_exact else "Payoffs are not simple fractions, so ties were judged at 12 digits."
    return Outcome(not gap, gap, continua, remark, is_final=len(points) == 2)
