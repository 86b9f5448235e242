"""Many solves at once: sweeps, their checkpoints and their progress.
It uses only the entry points.
"""
