"""Results that come from a file or a pickle."""

import csv
import io
import os
import zipfile
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import InputError, RunError
from ._rebuild import guessed_factors, rebuilt
from ._source import Arrays, Factor, numbers

_FORMAT_VERSION = 1
_PROVENANCE = ("format_version", "version", "study", "backend", "device", "precision")
# By the first column, which is `point` in statistics.
_COUNTS = {"member": ("member", "steps", "rejected"), "point": ("point", "count", "stopped", "failed")}


@dataclass
class Stored:
    arrays: Arrays
    origin: dict[str, Any]
    summary: str
    failures: int
    notes: list[str] = field(default_factory=list)
    known_factors: list[Factor] | None = None

    @classmethod
    def of(cls, arrays: Arrays, origin: dict[str, Any]) -> "Stored":
        """A file keeps no summary, but has what its first lines say."""
        counts = Counter(arrays["status"].tolist())
        lines = (
            [f"device:  {origin['device']} ({origin['backend']} back end, {origin['precision']})"]
            if origin
            else []
        )
        tally = ", ".join(f"{n} {status}" for status, n in counts.items())
        lines.append(f"{next(iter(arrays))}s: {counts.total()} ({tally})")
        return cls(arrays, origin, "\n".join(lines), counts.total() - counts["ok"] - counts["stopped"])

    def __post_init__(self) -> None:
        self.names = list(self.arrays)

    def provenance(self) -> dict[str, Any]:
        return self.origin

    def array(self, name: str) -> NDArray[Any]:
        return self.arrays[name]

    def _is_history(self, name: str) -> bool:
        return name.endswith("(t)") and name[:-3] in self.arrays and self.arrays[name].ndim == 2

    def columns(self) -> Arrays:
        rows = row_counts(self.arrays["t"])

        def column(name: str) -> NDArray[Any]:
            own = self.arrays[name]
            values = (
                self.arrays[f"{name}(t)"]
                if f"{name}(t)" in self.arrays and self._is_history(f"{name}(t)")
                else own
            )
            if values.ndim == 1:
                return np.repeat(values, rows)
            kind = np.dtype(np.int64) if name in _COUNTS[self.names[0]] else own.dtype
            return values[np.arange(values.shape[1]) < rows[:, np.newaxis]].astype(kind)

        return {name: column(name) for name in self.arrays if not self._is_history(name)}

    def _study(self) -> _native.Study:
        if "study" not in self.origin:
            raise InputError(
                "a CSV file does not hold its study, which this needs\nhelp: write results to .npz"
            )
        return rebuilt(self.origin["study"], self.arrays)

    def factors(self) -> list[Factor]:
        if self.known_factors is None:
            try:
                self.known_factors = [Factor(*factor) for factor in self._study().factors()]
            except InputError:
                self.known_factors = guessed_factors(self.arrays)
        return self.known_factors

    def _native_results(self) -> _native.Results:
        study, rows = self._study(), row_counts(self.arrays["t"])
        labels = dict(study.arrays())

        def coded(name: str, values: NDArray[Any]) -> NDArray[np.float64]:
            words = labels[name]
            if words is None:
                return np.ascontiguousarray(values, dtype=np.float64)
            used, place = np.unique(values, return_inverse=True)
            return np.array([words.index(word) for word in used], dtype=np.float64)[place]

        ends = {
            name: coded(name, values if values.ndim == 1 else values[np.arange(len(rows)), rows - 1])
            for name, values in self.arrays.items()
        }
        columns = {name: coded(name, values) for name, values in self.columns().items()}
        first = int(numbers(self.arrays)[0])
        return study.restore(first, columns, ends, np.cumsum(rows, dtype=np.uint64))

    def plot(self, path: Path) -> None:
        self._native_results().plot(path)

    def save(self, path: Path) -> None:
        if path.suffix.lower() == ".npz":
            _write_whole(path, self._write_npz)
        elif path.suffix.lower() != ".csv":
            raise InputError(f"cannot tell the format of {path}\nhelp: end its name with .csv or .npz")
        else:
            try:
                native = self._native_results()
            except InputError:
                _write_whole(path, self._write_csv)
            else:
                native.save(path)

    def _write_npz(self, file: IO[bytes]) -> None:
        with zipfile.ZipFile(file, "w") as archive:
            for name, values in (self.arrays | self.origin).items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                    np.save(entry, values)

    def _write_csv(self, file: IO[bytes]) -> None:
        columns = self.columns()
        with io.TextIOWrapper(file, encoding="utf-8", newline="") as text:
            writer = csv.writer(text, lineterminator="\n")
            writer.writerow(columns)
            writer.writerows(zip(*(values.tolist() for values in columns.values()), strict=True))


def row_counts(times: NDArray[np.float64]) -> NDArray[np.intp]:
    """Every member has a row, even one whose time is not a number."""
    if times.ndim == 1:
        return np.ones(len(times), dtype=np.intp)
    counts: NDArray[np.intp] = np.maximum((~np.isnan(times)).sum(axis=1), 1)
    return counts


def _write_whole(path: Path, write: Callable[[IO[bytes]], None]) -> None:
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("xb") as file:
            write(file)
        partial.replace(path)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}") from error
    finally:
        partial.unlink(missing_ok=True)


def read(path: Path) -> Stored:
    try:
        with path.open("rb") as file:
            is_archive = file.read(2) == b"PK"
        arrays = _read_npz(path) if is_archive else _read_csv(path)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    except (ValueError, EOFError, zipfile.BadZipFile, csv.Error) as error:
        raise InputError(f"{path} is damaged, or holds no results of inphase: {error}") from error
    origin = {
        name: arrays.pop(name).item() for name in _PROVENANCE if name in arrays and not arrays[name].ndim
    }
    if origin.get("format_version", 0) > _FORMAT_VERSION:
        raise InputError(f"{path} has version {origin['format_version']} of the format\nhelp: update inphase")
    if not _are_results(list(arrays)) or len(origin) not in (0, len(_PROVENANCE)):
        raise InputError(f"{path} holds no results of inphase")
    return Stored.of(arrays, origin)


def _are_results(names: list[str]) -> bool:
    return {"t", "status"} <= set(names) and names[0] in _COUNTS


def _read_npz(path: Path) -> Arrays:
    with np.load(path, allow_pickle=False) as archive:
        return {name: archive[name] for name in archive}


def _read_csv(path: Path) -> Arrays:
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = filter(None, csv.reader(file))
        names, cells = next(rows, []), list(rows)
    if not _are_results(names):
        raise ValueError("it lacks the columns `member`, `t` and `status`")
    for number, row in enumerate(cells, 2):
        if len(row) != len(names) or not row[-1]:
            raise ValueError(f"row {number} does not have {len(names)} values")

    def column(place: int, name: str) -> NDArray[Any]:
        texts = [row[place] for row in cells]
        if name == "status" or (name == "method" and texts and not _is_number(texts[0])):
            return np.array(texts, dtype=str)
        is_count = name in _COUNTS[names[0]] and all(text.isdigit() for text in texts)
        return np.array([text or "nan" for text in texts], dtype=np.int64 if is_count else np.float64)

    return _by_member({name: column(place, name) for place, name in enumerate(names)})


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _by_member(columns: Arrays) -> Arrays:
    """Turns rows into the arrays of a `.npz` file. A column is by time if it changes within a member."""
    members = numbers(columns)
    if (np.diff(members) < 0).any():
        raise ValueError("its rows are not in the order of the members")
    _, first, owner, rows = np.unique(members, return_index=True, return_inverse=True, return_counts=True)
    if len(first) == len(members):
        return columns
    arrays, names = {}, list(columns)
    for name, values in columns.items():
        last = values[first + rows - 1]
        changes = values.dtype.kind != "U" and not np.array_equal(last[owner], values, equal_nan=True)
        is_history = name in ("steps", "rejected", "phase_error", "amplitude_error")
        is_state = names.index(name) > names.index("t") and f"{name}(0)" in names
        is_state |= names[0] == "point" and name in ("count", "stopped", "failed")
        arrays[name] = last
        if changes or is_history or is_state or name in ("t", "error"):
            padded = np.full((len(first), rows.max()), np.nan)
            padded[owner, np.arange(len(members)) - first[owner]] = values
            arrays[f"{name}(t)" if is_history else name] = padded
    return arrays
