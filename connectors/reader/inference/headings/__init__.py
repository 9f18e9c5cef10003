"""Recognises the rows that stand around a table's data: titles, settings, names, units and types.

`header.py` uses these rules to find the first header, and the formats use them to recognise a
later one. Most take rows that `simplify_cells` has prepared, and refer to them by index.
"""
