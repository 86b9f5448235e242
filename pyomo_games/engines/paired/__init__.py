"""Large problems with linear rows and complementary pairs, in which some variables are parameters of the rest.

They fall into independent parts, and a part into blocks that only the parameters join.
"""
