"""Methods for games with leaders and followers, with the leaders' replies and their certificate.
The leader's MPEC itself is a transformation.
"""
