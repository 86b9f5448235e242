"""Global optimisation by HiGHS, SCIP or any other Pyomo solver."""
