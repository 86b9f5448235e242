"""Players who route through one network, and games whose potential is a min-cost flow.
The shortest-path replies, the flow and its transformation belong here.
"""
