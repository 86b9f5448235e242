"""What users get back: equilibria, results and estimates, as text, tables, JSON and Pyomo results.
Nothing here solves anything.
"""
