"""Every use of a private name of Pyomo's, each with its reason."""

from typing import Any

from pyomo.core import Param


def declared_bounds(variable: Any) -> tuple[Any, Any]:
    """A Var's own bounds. The public ones are merged with its domain's, which hides a NaN or an unset Param."""
    return variable._lb, variable._ub


def is_unset(param: Any) -> bool:
    """Whether a Param has neither a value nor a default. Asking for its value would add an entry to it."""
    return param._value is param.parent_component().default() is Param.NoValue


def sides_of(complementarity: Any) -> tuple[Any, ...]:
    """The two expressions of a Complementarity, which has no public way to give them."""
    return getattr(complementarity, "_args", ())


def drop_rule(complementarity: Any) -> None:
    """Let a Complementarity forget the lambda that built it, so that its model can be pickled."""
    complementarity._init_rule = None


def key_by_name(solution: Any) -> None:
    """Tell `load_from` that a classic Solution is keyed by names. Only solver plugins do that, by this flag."""
    solution._cuid = False


def overwrite(param: Any, value: float) -> None:
    """Set a mutable Param to a result. Its domain was written for the data, and may not hold a negative price."""
    param._value = value


def switch_disjunct(disjunct: Any, on: bool) -> None:
    """Activate or deactivate a Disjunct. The public ways also unfix or fix its indicator."""
    disjunct._activate_without_unfixing_indicator() if on else disjunct._deactivate_without_fixing_indicator()


def factors_and_variables(terms: list[Any]) -> tuple[list[Any], list[Any]]:
    """Those of some MonomialTermExpressions. On a dense model the public `args` takes three times as long."""
    try:
        return [term._l_arg for term in terms], [term._r_arg for term in terms]
    except AttributeError:
        return [term.args[0] for term in terms], [term.args[1] for term in terms]
