"""`games.sos1`: each Complementarity of a model as SOS1 sets, which SCIP solves with no big-M.

It takes any model with Complementarity components. A game gets `games.kkt` first.
"""

from typing import Any

import pyomo.core as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.expr import EqualityExpression
from pyomo.mpec import Complementarity

from pyomo_games.compiler.markets import readings
from pyomo_games.modeling.errors import GameError
from pyomo_games.modeling.inventory import check_is_concrete
from pyomo_games.modeling.player import PlayerData
from pyomo_games.transforms import kkt
from pyomo_games.transforms.apply import BLOCK, apply


def rewrite(model: Any, options: dict[str, Any]) -> None:
    """Give each bound of a pair a gap and a dual, of which at most one is not zero."""
    if options:
        raise GameError(f"games.sos1 has no option '{next(iter(options))}'. It takes none.")
    check_is_concrete(model)
    if not hasattr(model, BLOCK) and any(
        isinstance(part, PlayerData) for part in model.block_data_objects(active=True)
    ):
        apply("kkt", kkt, model, {})
    conditions = list(model.component_data_objects(Complementarity, active=True))
    pairs = [readings(condition)[0] for condition in conditions]
    sides = [
        (k, sign)
        for k, pair in enumerate(pairs)
        for sign, bound in ((1, pair.lower), (-1, pair.upper))
        if bound is not None
    ]
    block = pyo.Block(concrete=True)
    home = getattr(model, BLOCK) if hasattr(getattr(model, BLOCK, None), "_changes") else model
    home.add_component(unique_component_name(home, "sos1"), block)
    block.sides = pyo.Set(initialize=sides, dimen=2)
    block.slack = pyo.Var(block.sides, ["gap", "dual"], within=pyo.NonNegativeReals)
    block.rows = pyo.ConstraintList()
    for k, pair in enumerate(pairs):
        duals = 0
        for sign, bound in ((1, pair.lower), (-1, pair.upper)):
            if bound is not None:
                block.rows.add(sign * (pair.level - bound) == block.slack[k, sign, "gap"])
                duals += sign * block.slack[k, sign, "dual"]
        block.rows.add(EqualityExpression((pair.excess, duals)))
    members = {side: [(*side, "gap"), (*side, "dual")] for side in sides}
    block.one_is_zero = pyo.SOSConstraint(block.sides, var=block.slack, index=members, sos=1)
    for condition in conditions:
        condition.deactivate()
