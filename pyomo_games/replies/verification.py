"""The verdicts of `verify`."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from pyomo_games.game.keyed import Keyed
from pyomo_games.modeling.errors import counted, listing, number
from pyomo_games.replies.certificate import Certificate
from pyomo_games.results.equilibrium import Equilibrium
from pyomo_games.results.report import Report, Reported, decisions, two_digits

_NOTHING_TO_CHECK = "Undecided: the results hold no equilibrium. Only a new solve can confirm that there is none."


class Verification(Reported):
    """Whether some strategies are an equilibrium. It is true in an `if` only when that is proved.

    Attributes:
        is_equilibrium: True or False with proof, and None if a best reply could not be proved.
        payoffs: Each player's expected objective.
        regrets: What each player gains by its best reply. Both are NaN if the strategies are infeasible.
        regret: The largest of them.
        better_replies: For each player the values of a reply that beats the tolerance, or None.
        violations: The names of the variables and constraints that the strategies violate.
        message: The verdict in words.
    """

    def __init__(self, certificate: Certificate) -> None:
        game, checks = certificate.profile.game, certificate.checks
        unknown = [math.nan] * len(game.players)
        self.violations = list(certificate.violations)
        self.payoffs: Mapping[Any, float] = (
            certificate.equilibrium().payoffs if checks else Keyed(game.player_keys, unknown)
        )
        self.regrets: Mapping[Any, float] = Keyed(game.player_keys, [check.regret for check in checks] or unknown)
        self.regret = max(self.regrets.values())
        replies: list[Any] = [None] * len(game.players)
        for p, check in enumerate(checks):
            if check.reply is not None and check.gain > check.allowed:
                replies[p] = Keyed(game.variable_keys[p], check.reply.tolist())
        self.better_replies: Mapping[Any, Mapping[Any, float] | None] = Keyed(game.player_keys, replies)
        self.is_equilibrium: bool | None = False
        if self.violations:
            self.message = f"Not an equilibrium: the values violate {listing(self.violations)}."
        elif certificate.is_refuted:
            movers = [name for name, reply in self.better_replies.items() if reply is not None]
            self.message = f"Not an equilibrium: {listing(movers)} can do better."
        elif certificate.doubt:
            self.is_equilibrium, self.message = None, f"Undecided: {certificate.doubt}."
        else:
            self.is_equilibrium, self.message = True, "An equilibrium: no player can do better."

    def __bool__(self) -> bool:
        return self.is_equilibrium is True

    def _report(self) -> Report:
        if self.violations:
            return Report(self.message)
        rows = [["player", "payoff", "regret", "" if self else "better reply"]]
        for name in sorted(self.regrets, key=lambda name: self.better_replies[name] is None)[:20]:
            reply = self.better_replies[name]
            better = "" if reply is None else decisions(name, reply)
            rows.append([name, number(self.payoffs[name]), number(self.regrets[name]), better])
        return Report(self.message, rows[0], rows[1:])


class Audit(Reported):
    """The verdict on all equilibria of some results. It is true in an `if` only when they are confirmed.

    It rechecks each equilibrium and its payoffs. That a list is complete, or that there is none, takes a new solve.

    Attributes:
        verdicts: A `Verification` for each equilibrium, in their order.
        is_equilibrium: Whether all are equilibria; None if that is not proved, or there are none.
        is_confirmed: The same, but False also if the model does not give the payoffs that the results state.
        message: The verdict in words.
    """

    def __init__(self, equilibria: Sequence[Equilibrium], certificates: Sequence[Certificate]) -> None:
        self.verdicts = [Verification(certificate) for certificate in certificates]
        self._faults = [_misstated(*pair) for pair in zip(equilibria, certificates, strict=True)]
        answers = {verdict.is_equilibrium for verdict in self.verdicts}
        self.is_equilibrium: bool | None = False if False in answers else True if answers == {True} else None
        self.is_confirmed: bool | None = False if any(self._faults) else self.is_equilibrium
        rechecked = counted(len(equilibria), "equilibrium", "equilibria")
        self.message = {
            True: f"Confirmed: {rechecked}, with the stated payoffs. It is not rechecked whether there are others.",
            False: "Not confirmed: the results do not hold in this model.",
            None: "Undecided: a best reply was not proved." if equilibria else _NOTHING_TO_CHECK,
        }[self.is_confirmed]

    def __bool__(self) -> bool:
        return self.is_confirmed is True

    def _report(self) -> Report:
        rows = [
            [str(rank), two_digits(verdict.regret), f"{verdict.message} {fault}"]
            for rank, (verdict, fault) in enumerate(zip(self.verdicts, self._faults, strict=True), 1)
            if fault or not verdict
        ]
        return Report(self.message, ["", "regret", "verdict"] * bool(rows), rows[:20])


def _misstated(stated: Equilibrium, certificate: Certificate) -> str:
    """A sentence on the first figure of an equilibrium that the model does not give, or nothing."""
    if not certificate.checks:
        return ""
    actual, profile = certificate.equilibrium(), certificate.profile
    sizes = [
        float(profile.point.magnitude(member.utility)) + abs(check.utility)
        for member, check in zip(profile.game.players, certificate.checks, strict=True)
    ]
    figures = [(f"payoff of {name}", stated.payoffs[name], value) for name, value in actual.payoffs.items()]
    for (name, claim, value), size in zip(
        [*figures, ("welfare", stated.welfare, actual.welfare)], [*sizes, sum(sizes)], strict=True
    ):
        if not abs(claim - value) <= 1e-9 * (size if math.isfinite(size) else abs(value)) + 1e-12:
            return f"The {name} is {value:.10g}, not {claim:.10g}."
    return ""
