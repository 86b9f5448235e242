"""The papers' families of games, each whole in one folder: its structure, its replies and its methods.
They only make solves faster, and nothing below this folder names one.
"""
