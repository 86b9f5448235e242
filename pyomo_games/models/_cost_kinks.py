"""The costs of the stochastic Stackelberg market, whose marginal cost may have kinks and jumps."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

from pyomo_games.algebra.forms import Flags, Floats
from pyomo_games.families.uncertain_market.structure import as_tuple
from pyomo_games.modeling.errors import GameError, listing, suggest
from pyomo_games.models._data import array, entries, nonnegative

_KEYS = ("at", "jump", "cost_slope", "scarcity_cost", "capacity")


def add_kinks(m: Any, firms: list[Hashable], cost_kinks: Any, first: Floats) -> tuple[Floats, Flags]:
    """Add the Params of the kinks. `first` holds each firm's cost slope, scarcity cost and capacity before them.

    Gives each firm's last capacity, and whether it has a scarcity cost there.
    """
    last, params = (
        first.copy(),
        {name: dict[Any, float]() for name in (*(f"kink_{key}" for key in _KEYS), "first_capacity")},
    )
    for f, kinks in ({} if cost_kinks is None else entries(cost_kinks, "cost_kinks")).items():
        if f not in firms:
            raise GameError(f"cost_kinks names the unknown firm {f!r}. Its labels must be among: {listing(firms)}.")
        listed = [kinks] if isinstance(kinks, Mapping) else list(entries(kinks, f"cost_kinks[{f!r}]").values())
        piece = dict(zip(_KEYS, [0.0, 0.0, *first[:, firms.index(f)].tolist()], strict=True))
        if listed and piece["scarcity_cost"]:
            params["first_capacity"][f] = piece["capacity"]
        for k, kink in enumerate(listed):
            piece = _next_piece(piece, kink, f"cost_kinks[{f!r}][{k}]")
            # Only data that the expressions use become Params.
            unused = {
                "scarcity_cost": not piece["scarcity_cost"],
                "capacity": not piece["scarcity_cost"] or k == len(listed) - 1,
            }
            for key in (key for key in _KEYS if not unused.get(key)):
                params[f"kink_{key}"][(*as_tuple(f), k)] = piece[key]
        last[:, firms.index(f)] = [piece[key] for key in _KEYS[2:]]
    for name, values in params.items() if params["kink_at"] else ():
        m.add_component(name, pyo.Param(list(values), initialize=values, mutable=True))
    return last[2], last[1] > 0


def _next_piece(before: dict[str, float], kink: Any, name: str) -> dict[str, float]:
    if not isinstance(kink, Mapping) or "at" not in kink:
        raise GameError(f"{name} is {kink!r}, but must be a dict with the output 'at', as in {{'at': 20, 'jump': 3}}.")
    piece = before | {"jump": 0.0}
    for key, value in kink.items():
        if key not in _KEYS:
            raise GameError(f"{name} has the key {key!r}. {suggest(key, _KEYS)}")
        label = f"{name}[{key!r}]"
        piece[key] = float(
            array(value, label, [], blank=math.inf) if key == "capacity" else nonnegative(value, label, [])
        )
    is_reached = piece["at"] < before["capacity"] or (piece["at"] == before["capacity"] and not before["scarcity_cost"])
    if not (before["at"] < piece["at"] < piece["capacity"] and is_reached):
        raise GameError(
            f"{name} is at {piece['at']:g}. It must lie above {before['at']:g}, and below the capacities on both sides "
            f"of it, which are {before['capacity']:g} and {piece['capacity']:g}."
        )
    if piece["scarcity_cost"] and math.isinf(piece["capacity"]):
        raise GameError(f"{name} has a scarcity cost, and so needs a finite 'capacity'.")
    return piece


def cost_of(m: Any, f: Hashable, q: Any) -> Any:
    """A firm's cost of an output: the sum over the pieces of what it makes on each."""
    keys = [key for key in getattr(m, "kink_at", ()) if key[:-1] == as_tuple(f)]
    start, level, slope, total = 0, m.unit_cost[f], m.cost_slope[f], 0
    scarcity, pole = (
        (m.scarcity_cost[f], (m.first_capacity if keys else m.capacity)[f]) if f in m.scarcity_cost else (0, None)
    )
    for k, key in enumerate([*keys, None]):
        # On this piece the marginal cost is level + slope * made + scarcity / (pole - start - made).
        made = MaxExpression((0, q - start)) if k else q
        made = made if key is None else MinExpression((made, m.kink_at[key] - start))
        total += (
            level * made + slope / 2 * made**2 - (0 if pole is None else scarcity * pyo.log(1 - made / (pole - start)))
        )
        if key is not None:
            level = level + slope * (m.kink_at[key] - start) + m.kink_jump[key]
            start, slope = m.kink_at[key], m.kink_cost_slope[key]
            level += 0 if pole is None else scarcity / (pole - start)
            scarcity, pole = 0, None
            if key in m.kink_scarcity_cost:
                scarcity, pole = m.kink_scarcity_cost[key], m.capacity[f] if key == keys[-1] else m.kink_capacity[key]
                level -= scarcity / (pole - start)
    return total
