"""The study behind stored results, as far as their dimensions and their picture need it.

Results carry their study's text, but neither its files nor its long lists. Those are made good from the
results' own columns, and the outcome counts only if it numbers the members as the results do.
"""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import InputError
from ._source import Arrays, Factor, numbers, places

Document = dict[str, Any]


def inputs(arrays: Arrays) -> list[str]:
    """The columns that say which member this is: the inputs that vary, the method and the step."""
    names = list(arrays)
    return names[1 : names.index("t")]


def _entries(study: _native.Study) -> int:
    """Its members or, with statistics, its points."""
    return math.prod(length for _, _, length in study.factors())


def _differs(first: NDArray[Any], second: NDArray[Any]) -> NDArray[np.bool_]:
    found: NDArray[np.bool_] = (first != second) & ((first == first) | (second == second))
    return found


def _stride(arrays: Arrays, name: str) -> int:
    """The size of the blocks of members within which a column is constant; 0 if it never changes."""
    values = arrays[name]
    return int(np.gcd.reduce(numbers(arrays)[1:][_differs(values[1:], values[:-1])], initial=0))


def _along(values: NDArray[Any], place: NDArray[np.int64], length: int) -> NDArray[Any] | None:
    """The value at each place of a factor, if the column depends on nothing else."""
    line = np.full(length, values[0])
    line[place] = values
    return None if _differs(line[place], values).any() else line


def _left_out(value: object) -> int | None:
    """The length of a list that the text only mentions."""
    found = isinstance(value, str) and re.fullmatch(r"<(\d+) values>", value)
    return int(found[1]) if found else None


def _with_stand_ins(document: Document, arrays: Arrays) -> tuple[Document, list[str]]:
    """A study that needs no file, and the sweeps that have lost their values."""
    for name, table in document.get("tables", {}).items():
        if "file" in table or any(map(_left_out, table.values())):
            document["tables"][name] = {"x": [0, 1], "y": [1, 1], "outside": "hold"}
    save = document.get("output", {}).get("save")
    if isinstance(save, dict) and _left_out(save.get("times")):
        save["times"] = [float(arrays["t"][0, 0])]
    lost = []
    for section in ("parameters", "initial"):
        for key, value in document.get(section, {}).items():
            if length := _left_out(value):
                document[section][key] = np.arange(1.0, length + 1)
                lost.append(_heading(section, key))
    # Earlier versions moved ranges behind lists. Parameters have their columns in the true order, and
    # a sweep that changes more slowly came first.
    names = inputs(arrays)
    strides = {name: _stride(arrays, name) or math.inf for name in names}
    _reorder(document, "parameters", {name: float(place) for place, name in enumerate(names)})
    _reorder(document, "initial", {name: -stride for name, stride in strides.items()})
    return document, lost


def _heading(section: str, key: str) -> str:
    return key if section == "parameters" else key.replace("′", "'").removesuffix("(0)") + "(0)"


def _reorder(document: Document, section: str, ranks: dict[str, float]) -> None:
    table = document.get(section, {})
    ranked = [key for key in table if _heading(section, key) in ranks]
    ordered = iter(sorted(ranked, key=lambda key: ranks[_heading(section, key)]))
    keys = [next(ordered) if key in ranked else key for key in table]
    document[section] = {key: table[key] for key in keys}


def _with_tables(document: Document, arrays: Arrays) -> Iterator[tuple[Document, list[str]]]:
    """The study with each table of members that the columns allow, the one with the fewest columns first."""
    ensemble = document.get("ensemble", {})
    if "file" not in ensemble and "members" not in ensemble:
        yield document, []
        return
    kept = {key: ensemble[key] for key in ("samples", "seed", "carry") if key in ensemble}
    names = [name for name in inputs(arrays) if name not in ("method", "step", "tolerance", "accuracy")]
    strides = {name: _stride(arrays, name) for name in names}
    for stride in sorted(set(strides.values()), key=lambda stride: -stride or -math.inf):
        chosen = [name for name in names if (strides[name] % stride if stride else strides[name]) == 0]

        def having(rows: int, chosen: list[str] = chosen) -> Document:
            table = {name: np.full(rows, arrays[name][0], dtype=np.float64) for name in chosen}
            return document | {"ensemble": kept | {"members": table}}

        try:
            a_row = _entries(_native.Study(having(1), {}, {}))
        except InputError:
            continue
        yield having(int(numbers(arrays)[-1]) // a_row + 1), chosen


def _lines(study: _native.Study, arrays: Arrays, table: list[str], lost: list[str]) -> Arrays | None:
    """The values of the sweeps that were lost, if the study numbers the members as the results do."""
    labels = dict(study.arrays())
    if list(labels) != list(arrays) or numbers(arrays)[-1] >= _entries(study):
        return None
    factors = [Factor(*factor) for factor in study.factors()]
    found: Arrays = {}
    for factor, place in zip(factors, places(factors, numbers(arrays)), strict=True):
        name = factor.column or ""
        if factor.kind == "row":
            fits = all(_along(arrays[column], place, factor.length) is not None for column in table)
        elif factor.kind == "method":
            fits = bool((np.array(labels[name])[place] == arrays[name]).all())
        elif factor.kind == "sweep" and name in lost:
            line = _along(arrays[name], place, factor.length)
            fits = line is not None
            found |= {} if line is None else {name: line}
        elif factor.kind == "sweep":
            expected = study.sweep(name, np.ascontiguousarray(place))
            fits = np.allclose(expected, arrays[name], rtol=1e-6, atol=0, equal_nan=True)
        else:
            fits = True
        if not fits:
            return None
    return found


def rebuilt(text: str, arrays: Arrays) -> _native.Study:
    """Raises `InputError` if no study fits."""
    cause = "its members are not those of the results, as in a shard of a study with a table of members"
    if len(numbers(arrays)):
        whole, lost = _with_stand_ins(_native.document(text), arrays)
        for document, table in _with_tables(whole, arrays):
            try:
                study = _native.Study(document, {}, {})
            except InputError as error:
                cause = str(error)
                continue
            lines = _lines(study, arrays, table, lost)
            if lines is not None:
                return _native.Study(document, lines, {}) if lines else study
    raise InputError(f"the study in these results cannot be put together again: {cause}")


def guessed_factors(arrays: Arrays) -> list[Factor]:
    """The sweeps that the columns show, where there is no study to ask."""
    members, factors = numbers(arrays), []
    size = len(members)
    if not size or members[0] != 0:
        return [Factor("row", None, int(members.max(initial=0)) + 1)]
    strides = {name: _stride(arrays, name) for name in inputs(arrays)}
    for name in sorted(strides, key=lambda name: -strides[name]):
        stride = strides[name]
        if not 0 < stride < size or size % stride:
            continue
        line = _along(arrays[name], members % size // stride, size // stride)
        if line is not None and len(np.unique(line)) == len(line):
            factors.append(Factor("sweep", name, len(line)))
            size = stride
    return [*factors, Factor("sample" if factors else "row", None, size)] if size > 1 else factors
