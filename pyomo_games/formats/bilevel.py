"""`read_bilevel`: the pair of files that MibS reads."""

import math
import os
from collections.abc import Iterable, Mapping
from typing import Any

import pyomo.core as pyo

from pyomo_games.formats.mps import Column, Lines, Mps, MpsRow
from pyomo_games.modeling.errors import counted, suggest
from pyomo_games.modeling.player import Player

_PAIRS = ("N", "M", "LC", "LR", "LO", "OS", "IC", "IB")
# Each keyword of the name form, with the key of the index form under which its lines are kept.
_HEADINGS = {
    "@NUMVARS": "N",
    **dict.fromkeys(("@NUMCONSTRS", "@NUMCONSTR"), "M"),
    "@OBJSENSE": "OS",
    "@VARSBEGIN": "vars",
    **dict.fromkeys(("@CONSTRSBEGIN", "@CONSTRBEGIN", "@CONSTSBEGIN"), "rows"),
    **dict.fromkeys(("@VARSEND", "@CONSTRSEND", "@CONSTREND", "@CONSTSEND"), ""),
    **dict.fromkeys(("@NAME", "@MPS", "@LP"), "text"),
}
Entry = tuple[int, str]


def read_bilevel(mps_path: str | os.PathLike[str], aux_path: str | os.PathLike[str]) -> Any:
    """Read a linear problem with a leader and a follower, in the format of MibS.

    The model has the players `leader` and `follower`. Each has `x`, indexed by the names of its variables in the MPS
    file, `rows`, indexed by those of its constraints, and `objective`. In an interdiction file, with IC and IB, all
    variables are the follower's, and the leader gets a binary under the name of each.

    Args:
        mps_path: All variables and constraints, and the leader's objective. It may be gzipped.
        aux_path: The follower's variables, constraints and objective, by index or by name.

    Raises:
        GameError: A file cannot be read. The message has the line and the cause.
    """
    mps = Mps(mps_path)
    aux, m = _Aux(aux_path, mps), pyo.ConcreteModel(name=mps.name or "bilevel")
    m.leader, m.follower = Player(), Player(stage=2)
    theirs = {name: column for name, column in mps.columns.items() if name in aux.costs}
    others = {name: column for name, column in mps.columns.items() if name not in theirs}
    _add_variables(m.follower, theirs)
    _add_variables(m.leader, others if aux.budget is None else dict.fromkeys(theirs, Column(True, 0.0, 1.0)))
    x = {name: (m.follower if name in theirs else m.leader).x[name] for name in mps.columns}
    _add_rows(m.follower, {name: row for name, row in mps.rows.items() if name in aux.rows}, x)
    _add_rows(m.leader, {name: row for name, row in mps.rows.items() if name not in aux.rows}, x)
    m.follower.objective = pyo.Objective(expr=_sum(aux.costs, x), sense=aux.sense)
    # The MPS file of an interdiction problem holds the follower's objective, which the leader opposes.
    goal, maximizes = _sum(mps.objective.terms, x) - mps.objective.side, mps.maximizes
    if aux.budget is not None:
        goal, maximizes = goal * (1 if mps.maximizes else -1), False
        _add_rows(m.leader, {"budget": aux.budget}, m.leader.x, "budget")
        m.follower.interdicted = pyo.Constraint(list(theirs), rule=lambda _, n: x[n] <= x[n].ub * (1 - m.leader.x[n]))
    m.leader.objective = pyo.Objective(expr=goal, sense=pyo.maximize if maximizes else pyo.minimize)
    return m


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _sum(terms: Mapping[str, float], x: Mapping[str, Any]) -> Any:
    return pyo.quicksum(value * x[name] for name, value in terms.items() if value)


def _add_variables(player: Any, columns: Mapping[str, Column]) -> None:
    player.x = pyo.Var(
        list(columns),
        within=lambda _, name: pyo.Integers if columns[name].is_integer else pyo.Reals,
        bounds=lambda _, name: (_finite(columns[name].lower), _finite(columns[name].upper)),
    )


def _add_rows(player: Any, rows: Mapping[str, MpsRow], x: Mapping[str, Any], label: str = "rows") -> None:
    def rule(_: Any, name: str) -> Any:
        (lower, upper), body = rows[name].ends, _sum(rows[name].terms, x)
        if (lower, upper) == (-math.inf, math.inf) or (not any(rows[name].terms.values()) and lower <= 0 <= upper):
            return pyo.Constraint.Skip
        return (body, lower) if lower == upper else (_finite(lower), body, _finite(upper))

    player.add_component(label, pyo.Constraint(list(rows), rule=rule))


class _Aux:
    """The follower's `costs` by variable, its `rows` and its `sense`; and for interdiction the leader's `budget`."""

    def __init__(self, path: str | os.PathLike[str], mps: Mps) -> None:
        self._lines = Lines(path, "*#")
        self._entries: dict[str, list[Entry]] = {key: [] for key in (*_PAIRS, "text")}
        self._has_names = False
        self._gather()
        entries, lines, is_interdiction = self._entries, self._lines, bool(self._entries["IC"] or self._entries["IB"])
        for key, count in (("LC", "N"), ("LR", "M"), ("LO", "N"), *[("IC", "N")] * is_interdiction):
            self._check_count(key, count)
        # In an interdiction file the indices count variables and rows that the MPS file does not hold.
        variables = list(mps.columns) if is_interdiction else self._named(entries["LC"], mps.columns, "variable")
        self.rows = set(mps.rows if is_interdiction else self._named(entries["LR"], mps.rows, "constraint"))
        if not variables or len(variables) != len(entries["LO"]):
            sizes = f"{counted(len(variables), 'variable')} and {counted(len(entries['LO']), 'cost')}"
            raise lines.error(f"the follower has {sizes}. List its variables, with one cost for each.")
        self.costs = dict(zip(variables, self._values("LO"), strict=True))
        self.sense, self.budget = self._sense(), self._budget(mps) if is_interdiction else None

    def _gather(self) -> None:
        lines, key = self._lines, ""
        for line in lines:
            words = line.split()
            if words[0].startswith("@"):
                if (heading := words.pop(0)).upper() not in _HEADINGS:
                    raise lines.error(
                        f"'{heading:.40}' is not a keyword. {suggest(heading, map(str.lower, _HEADINGS))}"
                    )
                key = _HEADINGS[heading.upper()]
                self._has_names |= key in ("vars", "rows")
            elif not key and len(words) % 2 == 0 and all(word.upper() in _PAIRS for word in words[::2]):
                for word, value in zip(words[::2], words[1::2], strict=True):
                    self._entries[word.upper()].append((lines.number, value))
                continue
            if not words:
                continue
            if key == "vars" and len(words) >= 2:
                self._entries["LC"].append((lines.number, " ".join(words[:-1])))
                self._entries["LO"].append((lines.number, words[-1]))
            elif key in ("", "vars"):
                shape = (
                    "a variable and its cost" if key else f"one of {', '.join(_PAIRS)} and a value, or a keyword with @"
                )
                raise lines.error(f"'{line.strip():.60}' cannot be read. Write {shape}.")
            else:
                self._entries["LR" if key == "rows" else key].append((lines.number, " ".join(words)))
                key = key if key == "rows" else ""
        lines.number = 0

    def _values(self, key: str) -> list[float]:
        return [self._value(entry) for entry in self._entries[key]]

    def _value(self, entry: Entry) -> float:
        self._lines.number = entry[0]
        return self._lines.value(entry[1])

    def _check_count(self, key: str, count: str) -> None:
        nouns = {"LC": "variable", "LR": "constraint", "LO": "cost", "IC": "interdiction cost"}
        for entry in self._entries[count]:
            if self._value(entry) != len(self._entries[key]):
                listed = counted(len(self._entries[key]), nouns[key])
                raise self._lines.error(f"this says {entry[1]}, but the file lists {listed}. Make them agree.")

    def _named(self, entries: list[Entry], known: Iterable[str], noun: str) -> list[str]:
        """The index form counts from 0, unless it holds something that is no index."""
        names, lines, chosen = list(known), self._lines, dict[str, None]()
        is_indexed, valid = (
            not self._has_names and all(word.isascii() and word.isdigit() and len(word) < 18 for _, word in entries),
            set(names),
        )
        is_indexed &= not (
            all(word in valid for _, word in entries)
            and any(is_indexed and int(word) >= len(names) for _, word in entries)
        )
        for lines.number, word in entries:
            if is_indexed and int(word) >= len(names):
                raise lines.error(f"the MPS file has {counted(len(names), noun)}, so no index {word}. Count from 0.")
            if (name := names[int(word)] if is_indexed else word) not in valid:
                raise lines.error(f"the MPS file has no {noun} '{word:.40}'. Check its name.")
            if name in chosen:
                raise lines.error(f"the {noun} '{name}' is listed twice. Keep one.")
            chosen[name] = None
        return list(chosen)

    def _sense(self) -> Any:
        senses = {"1": pyo.minimize, "+1": pyo.minimize, "MIN": pyo.minimize, "-1": pyo.maximize, "MAX": pyo.maximize}
        self._lines.number, word = (self._entries["OS"] or [(0, "1")])[-1]
        if (sense := senses.get(word.upper().rstrip("0").rstrip(".") if "." in word else word.upper()[:3])) is None:
            raise self._lines.error(
                f"'{word:.40}' is not a sense. Write 1 or MIN to minimise, and -1 or MAX to maximise."
            )
        return sense

    def _budget(self, mps: Mps) -> MpsRow:
        lines, entries = self._lines, self._entries
        if len(entries["IB"]) != 1 or len(entries["IC"]) != len(mps.columns):
            lines.number = (entries["IB"] or entries["IC"])[-1][0]
            raise lines.error("interdiction needs one IB, the budget, and one IC for each variable of the MPS file.")
        budget = MpsRow("L", dict(zip(mps.columns, self._values("IC"), strict=True)), self._values("IB")[0])
        for name, column in mps.columns.items():
            if math.isinf(column.upper):
                raise lines.error(
                    f"'{name}' has no upper bound, so it cannot be interdicted. Give it one under BOUNDS."
                )
        return budget
