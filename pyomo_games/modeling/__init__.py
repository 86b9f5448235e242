"""What a modeller declares a game with, the inventory of a model, and the errors.
Only Pyomo is imported here, so that importing the package stays quick.
"""
