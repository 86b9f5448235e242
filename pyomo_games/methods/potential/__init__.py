"""The method for games with a potential.
Finding the potential belongs in traits.
"""
