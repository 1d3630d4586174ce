"""A table of members, in any of its forms, as a dict of columns."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from ._errors import InputError


def columns(table: Any, names: Any = None) -> dict[Any, Any]:
    index: list[tuple[str, Any]] = []
    if hasattr(table, "to_frame") and table.name is not None:
        table = table.to_frame()
    if isinstance(table, Mapping):
        pairs = list(table.items())
    elif hasattr(table, "columns"):
        pairs = [(name, table[name]) for name in table.columns]
        # The extension uses a named index if it can, and otherwise leaves it out with a warning.
        levels = getattr(getattr(table, "index", None), "names", [])
        named = [level for level in levels if level is not None]
        index = [
            (f"{level} (index)", table.index.get_level_values(level))
            for level in named
            if level not in table.columns
        ]
    elif getattr(getattr(table, "dtype", None), "names", None):
        pairs = [(name, table[name]) for name in table.dtype.names]
    elif names is None:
        raise InputError('the table of members has no names for its columns\nhelp: add "columns": ["w", "x"]')
    else:
        array = numbers(table, "ensemble.members")
        array = array[:, np.newaxis] if array.ndim == 1 else array
        if array.ndim != 2 or array.shape[1] != len(names):
            raise InputError(
                f"the table of members has the shape {array.shape}, but `columns` names {len(names)}"
            )
        pairs = list(zip(names, array.T, strict=True))
    own = [name for name, _ in pairs]
    if names is not None and list(names) != own:
        raise InputError(f"the table of members has the columns {own}, which is not what `columns` says")
    if len(set(own)) < len(own):
        raise InputError(f"the table of members has two columns of one name: {own}")
    return {name: _numbers_or_text(column) for name, column in [*index, *pairs]}


def _numbers_or_text(column: Any) -> Any:
    """Dates, flags and labels become text, which matters only in a column that the study uses."""
    if not hasattr(column, "__array__") or np.asarray(column).dtype.kind not in "OMmbS":
        return column
    if np.ndim(column) != 1:
        return column
    missing = np.asarray(column.isna()) if hasattr(column, "isna") else [cell is None for cell in column]
    return [
        np.nan
        if absent
        else cell
        if isinstance(cell, Real) and not isinstance(cell, bool)
        else _as_text(cell)
        for cell, absent in zip(column, missing, strict=True)
    ]


def _as_text(cell: object) -> object:
    """Text is read as an expression, and a date such as 2024-10-12 must not pass for one."""
    return cell if isinstance(cell, str) or hasattr(cell, "free_symbols") else repr(cell)


def numbers(value: Any, place: str) -> Any:
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"`{place}` is not a table of numbers: {error}") from error
    if array.dtype.kind not in "fiu":
        raise InputError(f"`{place}` must hold real numbers, not {array.dtype}")
    # What lies under a mask is no value; NaN marks that member as `bad_input`.
    return np.where(value.mask, np.nan, array) if hasattr(value, "filled") else array
