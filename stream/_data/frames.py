"""Columns and tables of polars and Arrow, and the marks for a missing item of numpy and pandas.

None of those libraries is imported: their objects are known by their modules and methods.
"""

import sys
from typing import Any, TypeGuard

import numpy as np


def _is_columnar(items: Any) -> bool:
    return type(items).__module__.partition(".")[0] in ("polars", "pyarrow")


def is_masked_array(items: Any) -> TypeGuard[Any]:
    """numpy imports `ma` when it is first used, which takes long, and no such array is older."""
    return "numpy.ma" in sys.modules and isinstance(items, np.ma.MaskedArray)


def is_missing_mark(item: Any) -> bool:
    """Return whether the item is pandas.NA or numpy's masked constant, which act as None does."""
    return (is_masked_array(item) and item is np.ma.masked) or type(item).__name__ == "NAType"


def column_names(table: Any) -> list[Any]:
    """Return the names of a table's columns. The list is empty for anything else."""
    return list(getattr(table, "column_names", None) or getattr(table, "columns", ()))


def named_columns(table: Any) -> list[tuple[Any, Any]] | None:
    """Return the items of a dict or of any library's table, or None if it is neither."""
    if hasattr(table, "items"):
        return list(table.items())
    names = column_names(table) if _is_columnar(table) else None
    return [(name, table[name]) for name in names] if names else None


def as_numpy(items: Any) -> Any:
    """Convert a polars or Arrow column or table of numbers. Anything else comes back as it is."""
    if not (_is_columnar(items) and hasattr(items, "__len__")):
        return items
    if columns := named_columns(items):
        arrays = [as_numpy(column) for _, column in columns]
        numeric = all(array.dtype.kind in "biuf" for array in arrays)
        return np.column_stack(arrays if numeric else [array.astype(object) for array in arrays])
    # Only a list keeps the nulls of every type, such as those of a dictionary-encoded column.
    array = np.asarray(items)
    if array.dtype.kind in "biuf" and not hasattr(getattr(items, "type", None), "index_type"):
        return array
    return np.fromiter(as_items(items), object, len(items))


def as_items(items: Any) -> Any:
    """Convert a polars or Arrow column to a list, with None for a null. Pass anything else on."""
    if _is_columnar(items):
        for method in ("to_pylist", "to_list"):
            if hasattr(items, method):
                return getattr(items, method)()
    return items
