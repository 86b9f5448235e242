"""Exact best replies, and the certificate that rests on them."""
