"""Segmenting a whole series at once."""
