"""The entry points: options, routing and the Pyomo solver plugins."""
