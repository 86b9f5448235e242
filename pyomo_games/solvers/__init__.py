"""The entry points: options, the routing table and the Pyomo plugins.
Each method and each family is listed here, once.
"""
