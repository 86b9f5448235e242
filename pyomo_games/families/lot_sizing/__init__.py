"""Firms that plan production lots and meet in Cournot markets (Carvalho, Pedroso, Telha and Van Vyve 2017).
Its recogniser, recursions and methods belong here.
"""
