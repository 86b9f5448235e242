"""What the compiler has read into a model beyond its Vars and Constraints, so that answers can be given back."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from pyomo_games.algebra.forms import Floats, Form, Point, Tape
from pyomo_games.modeling.internals import is_unset, overwrite


class StandIn:
    """A decision that is no Var: a demand Param, a BooleanVar, or without a `component` the compiler's own binary."""

    fixed = False

    def __init__(self, component: Any, name: str = "") -> None:
        self.component, self.name = component, name or component.name
        self.is_binary = component is None or not component.is_parameter_type()

    @property
    def value(self) -> float | None:
        """What the component holds, as a number."""
        held = self.component
        if held is None or (not self.is_binary and is_unset(held)) or held.value is None:
            return None
        return float(held.value)

    def set_value(self, value: float, skip_validation: bool = True) -> None:
        """Write into the component, if there is one."""
        if self.component is not None:
            write_value(self.component, value)

    def __str__(self) -> str:
        return self.name


def write_value(component: Any, value: float) -> None:
    """Set a mutable Param or a BooleanVar. A Boolean that is true only by chance gets None."""
    if component.is_parameter_type():
        overwrite(component, value)
    elif not component.fixed:
        component.set_value(bool(round(value)) if abs(value - round(value)) <= 1e-6 else None)


def is_hidden(variable: Any) -> bool:
    """Whether a variable of a game is the compiler's own, which users never see."""
    return variable.__class__ is StandIn and variable.component is None


@dataclass(frozen=True)
class Switch:
    """A hidden binary that is 1 where `form` exceeds `threshold`, unless one of the columns `earlier` is."""

    column: int
    form: Form
    threshold: float
    earlier: range


@dataclass(frozen=True)
class Quote:
    """A price of a `Market` that some trader takes as given: the game's market number `place`, for the `total` sold.

    With an inverse demand the market's excess is `scale` times the price less the curve. Without one `scale` is None.
    """

    place: int
    total: Form
    scale: float | None


@dataclass(frozen=True, eq=False)
class Translation:
    """`twins` pair each component that is read as a variable with it. `surplus` is the consumers' in `markets`."""

    twins: tuple[tuple[Any, Any], ...] = ()
    switches: tuple[Switch, ...] = ()
    markets: tuple[Any, ...] = ()
    quotes: tuple[Quote, ...] = ()
    surplus: Form = field(default_factory=Form)

    @property
    def aliases(self) -> dict[int, Any]:
        """The twins, by the component's `id`."""
        # Ids do not survive pickling, so the cache is checked against one of them.
        cached = self.__dict__.get("_aliases")
        if cached is None or (self.twins and id(self.twins[0][0]) not in cached):
            cached = self.__dict__["_aliases"] = {id(component): twin for component, twin in self.twins}
        return cached

    def set_switches(self, tape: Tape, x: Floats, columns: range | None = None) -> None:
        """Give the hidden binaries in `x`, or those in some columns, the values that its other entries imply."""
        point = Point(tape, x)
        for switch in self.switches:
            if columns is None or switch.column in columns:
                is_on = point.value(switch.form) > switch.threshold and not x[switch.earlier].any()
                if x[switch.column] != is_on:
                    x[switch.column] = is_on
                    point = Point(tape, x)
