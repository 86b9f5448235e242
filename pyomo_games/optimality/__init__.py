"""The players' first-order conditions, with their kinks, duals and convexity.
They are derived here, and solved by the methods.
"""
