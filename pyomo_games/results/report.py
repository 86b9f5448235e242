"""Results as text, and as tables in notebooks."""

import html
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pyomo_games.game.task import related
from pyomo_games.modeling.errors import counted, listing, number

_MOST_ROWS = 20
_MOST_PLAYERS = 6
_MOST_VALUES = 12


@dataclass(frozen=True)
class Report:
    """A table between two texts. Any of the three may be empty."""

    above: str = ""
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    below: str = ""

    def text(self) -> str:
        """The cells in aligned columns."""
        rows = [self.header, *self.rows] if self.header else self.rows
        widths = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
        lines = ["   ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) for row in rows]
        return "\n".join(filter(None, [self.above, *(f" {line}".rstrip() for line in lines), self.below]))

    def html(self) -> str:
        """The same for a notebook. Names stay text: neither the browser nor MathJax reads anything into them."""

        def line(cells: Sequence[str], tag: str) -> str:
            return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

        head = f"<thead>{line(self.header, 'th')}</thead>" * bool(self.header)
        table = f"<table>{head}<tbody>{''.join(line(row, 'td') for row in self.rows)}</tbody></table>" * bool(self.rows)
        above, below = (
            "".join(f"<p>{html.escape(part)}</p>" for part in text.splitlines()) for text in (self.above, self.below)
        )
        return f'<div class="tex2jax_ignore mathjax_ignore">{above}{table}{below}</div>'


class Reported:
    """Shows its report when it is printed, and as a table in a notebook."""

    def _report(self) -> Report:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._report().text()

    def _repr_html_(self) -> str:
        return self._report().html()


def equilibria_report(headline: str, equilibria: Sequence[Any], message: str) -> Report:
    """A row for each equilibrium, with the players' payoffs."""
    if not equilibria:
        return Report(headline, below=message)
    players = equilibria[0]._parties
    shown = players if len(players) <= _MOST_PLAYERS else players[: _MOST_PLAYERS - 2]
    more = [] if shown is players else [f"({len(players) - len(shown):,} more)", "welfare"]
    ranked = equilibria[0].probability is not None
    rows = [["", "kind", *["likelihood"] * ranked, *shown, *more, "regret"]]
    for rank, equilibrium in enumerate(equilibria[:_MOST_ROWS], 1):
        rows.append(
            [
                str(rank),
                "pure" if equilibrium.is_pure else "mixed",
                *([_likelihood(equilibrium)] if ranked else []),
                *(number(equilibrium.payoffs[player]) for player in shown),
                *(["...", number(equilibrium.welfare)] if more else []),
                two_digits(equilibrium.regret),
            ]
        )
    hidden = len(equilibria) - _MOST_ROWS
    rest = f" ... and {hidden:,} more; to_frame() has them all\n" * (hidden > 0)
    return Report(headline, rows[0], rows[1:], (rest + message).rstrip())


def two_digits(regret: float) -> str:
    """A regret as it is printed."""
    return f"{regret:.2g}" if regret < 10 else number(regret)


def _likelihood(equilibrium: Any) -> str:
    probability, error = 100 * equilibrium.probability, 100 * equilibrium.probability_error
    digits = 1 if probability >= 1 or not probability else 1 - math.floor(math.log10(probability))
    return f"{probability:.{min(digits, 8)}f}%" + (f" +- {error:.1g}" if error else "")


def distance(payoffs: Sequence[float], regrets: Sequence[float]) -> str:
    """How far a profile is from an equilibrium at most, in words. A gain is a share of a payoff, where that is less."""
    if not math.isfinite(sum(regrets)):
        return "no bound on the players' gains is proved"
    share = max(regret / max(1.0, abs(payoff)) for payoff, regret in zip(payoffs, regrets, strict=True))
    is_share = share < 1 and all(abs(payoff) >= 1 for payoff, regret in zip(payoffs, regrets, strict=True) if regret)
    return f"no player gains more than {f'{_rounded_up(100 * share)}%' if is_share else _rounded_up(max(regrets))}"


def _rounded_up(value: float) -> str:
    step = 10.0 ** (math.floor(math.log10(value)) - 1) if value else 1.0
    return number(math.ceil(value / step - 1e-9) * step)


def decisions(player: str, values: Mapping[Any, float]) -> str:
    """A strategy's decisions that are not zero."""
    chosen = [f"{name.removeprefix(player + '.')} = {number(value)}" for name, value in values.items() if value]
    return listing(chosen, _MOST_VALUES) or "all zero"


def equilibrium_report(equilibrium: Any) -> Report:
    """A row for each strategy that a player plays."""
    kind, players, rows = "Pure" if equilibrium.is_pure else "Mixed", equilibrium._parties, []
    members, later = equilibrium._game.players, related(equilibrium._game, "continues")
    for player in players[:_MOST_ROWS]:
        label = [player, number(equilibrium.payoffs[player])]
        for probability, values in equilibrium.strategies[player]:
            rows.append([*label, f"{probability:.1%}", decisions(player, values)])
            label = ["", ""]
        for move in (members[p].name for p, first in later.items() if members[first].name == player):
            rows += [["", "", "", f"then, as {move}: {decisions(move, x)}"] for _, x in equilibrium.strategies[move]]
    below = [f" ... and {counted(len(players) - _MOST_ROWS, 'more player')}"] * (len(players) > _MOST_ROWS)
    if others := equilibrium._expected[equilibrium._game.decisions :]:
        below.append(" " + listing((f"{variable.name} = {number(value)}" for variable, value in others), _MOST_VALUES))
    noun = getattr(equilibrium, "_noun", "equilibrium")
    headline = f"{kind} {noun}, welfare {number(equilibrium.welfare)}, regret {two_digits(equilibrium.regret)}"
    return Report(headline, ["player", "payoff", "probability", "decisions"], rows, "\n".join(below))


def equilibrium_text(equilibrium: Any) -> str:
    """The same with each strategy on a line of its own, as they can be long."""
    report = equilibrium_report(equilibrium)
    lines = [report.above]
    for player, payoff, probability, chosen in report.rows:
        lines += [f" {player}, payoff {payoff}"] * bool(player)
        lines.append(f"   {'' if equilibrium.is_pure else f'{probability:>6}  '}{chosen}")
    return "\n".join(filter(None, [*lines, report.below]))
