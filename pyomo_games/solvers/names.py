"""The routing table and the transformations, by name, so that registering the plugins loads none of them."""

#: Each method's name and module, in the order in which `method="auto"` tries those that fit. A family is known by
#: its rows here.
ROUTES = (
    ("single_period", "families.lot_sizing.single_period"),
    ("congestion_flow", "families.congestion.congestion_flow"),
    ("potential", "families.lot_sizing.every_plan"),
    ("potential", "methods.potential.potential"),
    *((name, f"methods.continuous.{name}") for name in ("active_set", "newton")),
    ("mixed_integer", "methods.mixed_integer.mixed_integer"),
    ("best_response", "methods.finite.best_response"),
    ("kkt", "methods.continuous.kkt"),
    *((name, f"methods.finite.{name}") for name in ("sgm", "no_regret_cuts", "enumeration", "mip_nash", "esgm")),
    *((name, f"methods.continuous.{name}") for name in ("gap", "d_gap")),
    *((name, f"methods.closest.{name}") for name in ("price_takers", "least_regret")),
    ("mediator", "methods.correlated.mediator"),
    ("tracing", "methods.tracing.tracing"),
    ("stochastic_stackelberg", "families.uncertain_market.stochastic_stackelberg"),
    ("peak_load", "families.peak_load.peak_load"),
    *(
        (name, f"methods.staged.{name}")
        for name in ("stackelberg", "diagonalization", "backward_induction", "subgame_perfect")
    ),
)
METHOD_NAMES = tuple(dict(ROUTES))

#: Each of the transformations `games.*`, with its module and what it makes.
TRANSFORMATIONS = {
    "best_response": ("transforms.best_response", "One player's problem against the rivals' current values."),
    "welfare": ("transforms.welfare", "The cooperative optimum of a game."),
    "mip_nash": ("transforms.mip_nash", "One model whose feasible points are the equilibria of listed strategies."),
    "potential": ("transforms.potential", "The exact or weighted potential of a quadratic game, as one (MI)QP."),
    "congestion_flow": ("families.congestion.transformation", "A congestion game's potential as a min-cost flow."),
    "inverse": ("transforms.inverse", "The master problem of the inverse game, made linear by binary expansion."),
    "kkt": ("transforms.kkt", "Each player's optimality conditions, as Complementarity components."),
    "sos1": ("transforms.sos1", "Complementarity components as SOS1 sets, with no big-M."),
}
