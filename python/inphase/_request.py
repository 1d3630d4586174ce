"""A study and its device in plain values, which the extension reads and which can go to a worker."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from . import _native
from ._errors import InputError

StudyLike = str | os.PathLike[str] | Mapping[str, Any]

# One byte past the limit for a study file, so that the extension sees it passed.
_MOST_BYTES = 4_000_001
_DEEPEST = 8


@dataclass(frozen=True)
class Request:
    source: object
    solve: object
    device: tuple[str, str | None]

    @classmethod
    def of(cls, study: StudyLike, device: tuple[str, str | None], **solve: object) -> "Request":
        given = {key: value for key, value in solve.items() if value is not None}
        source = plain(_with_columns(study)) if isinstance(study, Mapping) else _contents(study)
        return cls(source, plain(given), device)

    def build(self) -> _native.Study:
        return _native.Study(self.source, self.solve)


def _contents(study: str | os.PathLike[str]) -> tuple[Path, bytes]:
    # A worker may have another working directory.
    path = Path(study).absolute()
    try:
        with path.open("rb") as file:
            return path, file.read(_MOST_BYTES)
    except OSError as error:
        raise InputError(f"cannot read {study}: {error.strerror}") from error


def _with_columns(study: Mapping[str, Any]) -> Mapping[str, Any]:
    """Turns a table of members in any of its forms into `members`, a dict of columns."""
    if not isinstance(study.get("ensemble"), Mapping):
        return study
    ensemble = dict(study["ensemble"])
    if isinstance(ensemble.get("file"), str | os.PathLike):
        ensemble["file"] = Path(ensemble["file"]).absolute()
    elif ("file" in ensemble) != ("members" in ensemble):
        table = ensemble.pop("file" if "file" in ensemble else "members")
        ensemble["members"] = _columns(table, ensemble.pop("columns", None))
    return {**study, "ensemble": ensemble}


def _columns(table: Any, names: Any) -> Mapping[str, Any]:
    if isinstance(table, Mapping):
        pairs = list(table.items())
    elif hasattr(table, "columns"):
        pairs = [(name, table[name]) for name in table.columns]
    elif getattr(getattr(table, "dtype", None), "names", None):
        pairs = [(name, table[name]) for name in table.dtype.names]
    elif names is None:
        raise InputError('the table of members has no names for its columns\nhelp: add "columns": ["w", "x"]')
    else:
        array = _numbers(table, "ensemble.members")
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
    return dict(pairs)


def _numbers(value: Any, place: str) -> Any:
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"`{place}` is not a table of numbers: {error}") from error
    if array.dtype.kind not in "fiu":
        raise InputError(f"`{place}` must hold real numbers, not {array.dtype}")
    # What lies under a mask is no value; NaN marks that member as `bad_input`.
    return np.where(value.mask, np.nan, array) if hasattr(value, "filled") else array


def plain(value: Any, path: tuple[str, ...] = ()) -> object:
    """Reduces a value to dicts, lists, text, numbers and one-dimensional arrays of float64."""
    if isinstance(value, str | int | float):
        return value
    place = ".".join(path)
    if len(path) > _DEEPEST:
        raise InputError(f"`{place}` is nested deeper than any study is")
    if isinstance(value, Mapping):
        return {str(key): plain(item, (*path, str(key))) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item, (*path, str(index))) for index, item in enumerate(value)]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if not hasattr(value, "__array__"):
        raise InputError(
            f"`{place}` cannot be {type(value).__name__}; give a number, text, a list or an array"
        )
    if np.asarray(value).dtype.kind in "OU":
        return plain(np.asarray(value).tolist(), path)
    array = _numbers(value, place)
    return np.ascontiguousarray(array, dtype=np.float64) if array.ndim == 1 else array.tolist()
