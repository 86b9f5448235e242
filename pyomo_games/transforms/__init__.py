"""Reformulations of a game as one problem, one to a file. Methods call these, and keep no copy of their own.
A module of `games.*` has `transform(game, block, **options)`, or `rewrite(model, options)` if it takes any model.
"""
