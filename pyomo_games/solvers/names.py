"""The routing table, by name, so that registering the plugins loads no method."""

#: Each method with its folder, in the order in which `method="auto"` tries those that fit.
METHOD_NAMES = {
    "single_period": "families.lot_sizing",
    "congestion_flow": "families.congestion",
    "potential": "methods.potential",
    "active_set": "methods.continuous",
    "newton": "methods.continuous",
    "best_response": "methods.finite",
    "kkt": "methods.continuous",
    "sgm": "methods.finite",
    "no_regret_cuts": "methods.finite",
    "enumeration": "methods.finite",
    "mip_nash": "methods.finite",
    "esgm": "methods.finite",
    "gap": "methods.continuous",
    "d_gap": "methods.continuous",
    "stochastic_stackelberg": "families.uncertain_market",
    "peak_load": "families.peak_load",
    "stackelberg": "methods.staged",
    "diagonalization": "methods.staged",
}
