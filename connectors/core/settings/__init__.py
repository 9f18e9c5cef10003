"""Typed settings: their validator, the tables of kinds, and the keys that several kinds share."""
