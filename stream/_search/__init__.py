"""Exact searches of a whole series, on one core or several."""
