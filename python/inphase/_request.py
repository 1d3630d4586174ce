"""A study and its device in plain values, which the extension reads and which can go to a worker."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from . import _native
from ._errors import InputError
from ._members import columns, numbers
from ._symbolic import Printer, is_symbolic, listed

StudyLike = str | os.PathLike[str] | Mapping[str, Any]
Settings = Mapping[Any, Any]

# One byte past the limit for a study file, so that the extension sees it passed.
_MOST_BYTES = 4_000_001
_DEEPEST = 8


@dataclass(frozen=True)
class Request:
    source: object
    settings: object
    solve: object
    device: tuple[str, str | None]

    @classmethod
    def of(
        cls,
        study: StudyLike,
        device: tuple[str, str | None],
        settings: Settings | None = None,
        **solve: object,
    ) -> "Request":
        if not isinstance(settings, Mapping | None):
            raise InputError(f'`set` must be a dict, as in set={{"w": 3}}, not {type(settings).__name__}')
        given = {key: value for key, value in solve.items() if value is not None}
        changes = {
            key: columns(value) if key == "ensemble.members" else value
            for key, value in (settings or {}).items()
        }
        if not isinstance(study, Mapping):
            return cls(_contents(study), plain(changes), plain(given), device)
        model, tables = study.get("model"), study.get("tables")
        printer = Printer(
            listed(model.get("equations") if isinstance(model, Mapping) else []),
            tables if isinstance(tables, Mapping) else [],
        )
        return cls(
            plain(_with_columns(study), (), printer), plain(changes, (), printer), plain(given), device
        )

    def build(self) -> _native.Study:
        return _native.Study(self.source, self.settings, self.solve)


def _contents(study: str | os.PathLike[str]) -> tuple[Path, bytes]:
    # A worker may have another working directory.
    if isinstance(study, str) and "\n" in study:
        return Path("study").absolute(), study.encode()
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
        ensemble["members"] = columns(table, ensemble.pop("columns", None))
    return {**study, "ensemble": ensemble}


def plain(value: Any, path: tuple[str, ...] = (), printer: Printer | None = None) -> object:
    """Reduces a value to dicts, lists, text, numbers and one-dimensional arrays of float64."""
    if isinstance(value, str | int | float):
        return value
    place, printer = ".".join(path), printer or Printer()
    if len(path) > _DEEPEST:
        raise InputError(f"`{place}` is nested deeper than any study is")
    if path[-2:] == ("model", "equations") or path == ("model.equations",):
        return "\n".join(printer.equation(equation) for equation in listed(value))
    if isinstance(value, Mapping):
        keys = [printer.key(key) for key in value]
        if len(set(keys)) < len(keys):
            raise InputError(f"`{place}` has two keys for one name: {list(value)}")
        items = zip(keys, value.values(), strict=True)
        return {key: plain(item, (*path, key), printer) for key, item in items}
    if isinstance(value, list | tuple | range) or getattr(value, "is_Matrix", False):
        return [plain(item, (*path, str(index)), printer) for index, item in enumerate(value)]
    if is_symbolic(value):
        return int(value) if value.is_Integer else printer.text(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.bool_):
        return bool(value)
    if not hasattr(value, "__array__"):
        raise InputError(
            f"`{place}` cannot be {type(value).__name__}; give a number, text, a list or an array"
        )
    if np.asarray(value).dtype.kind in "OU":
        return plain(np.asarray(value).tolist(), path, printer)
    array = numbers(value, place)
    return np.ascontiguousarray(array, dtype=np.float64) if array.ndim == 1 else array.tolist()
