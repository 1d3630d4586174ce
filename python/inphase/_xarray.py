"""Results as a labelled grid."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ._rebuild import inputs
from ._source import Arrays, Factor, numbers, places
from ._stored import row_counts

if TYPE_CHECKING:
    import xarray

# Two ways of reaching one saved time differ by a few roundings of the largest.
_SAME_TIME = 16 * np.finfo(np.float64).eps


def dataset(arrays: Arrays, factors: list[Factor], attributes: dict[str, Any]) -> "xarray.Dataset":
    import xarray

    labels = inputs(arrays)
    arrays, times = _lined_up(arrays)
    grid = _Grid(factors, arrays)
    time = "t" if times is not None else _unused("saved", arrays)
    coordinates: dict[str, Any] = {**grid.coordinates, **({} if times is None else {"t": times})}
    variables = {}
    for name, values in arrays.items():
        if name in coordinates:
            continue
        entry = ([*grid.dimensions, *[time] * (values.ndim - 1)], grid.spread(values))
        if name in labels:
            coordinates[name] = grid.narrowed(*entry)
        elif name == next(iter(arrays)) or (name == "t" and values.ndim == 2):
            coordinates[name] = entry
        else:
            variables[name] = entry
    return xarray.Dataset(variables, coordinates, attributes)


def _unused(name: str, taken: Collection[str]) -> str:
    return _unused(name + "_", taken) if name in taken else name


class _Grid:
    """A dimension for each factor, as far as the members reach along it; a shard may leave holes."""

    def __init__(self, factors: list[Factor], arrays: Arrays) -> None:
        self.dimensions: list[str] = []
        self.coordinates: Arrays = {}
        self._places, self._shape = [], []
        for factor, place in zip(factors, places(factors, numbers(arrays)), strict=True):
            used, first, place = np.unique(place, return_index=True, return_inverse=True)
            name, labels = _unused(factor.kind, arrays), used
            if factor.column is not None:
                values = arrays[factor.column]
                # A step that follows from each member's own interval labels no dimension.
                if factor.kind != "step" or np.array_equal(values[first][place], values, equal_nan=True):
                    name, labels = factor.column, values[first]
                else:
                    name = _unused("level", arrays)
            self.dimensions.append(name)
            self.coordinates[name] = labels
            self._places.append(place)
            self._shape.append(len(used))

    def spread(self, values: NDArray[Any]) -> NDArray[Any]:
        shape = (*self._shape, *values.shape[1:])
        if np.prod(shape) == values.size:
            return values.reshape(shape).copy()
        filled = np.full(shape, "", values.dtype) if values.dtype.kind == "U" else np.full(shape, np.nan)
        filled[tuple(self._places)] = values
        return filled

    @staticmethod
    def narrowed(dimensions: list[str], values: NDArray[Any]) -> tuple[list[str], NDArray[Any]]:
        """Without the dimensions along which an input does not change."""
        for axis in reversed(range(values.ndim)):
            if values.shape[axis] > 1 and (values == values.take([0], axis)).all():
                dimensions, values = dimensions[:axis] + dimensions[axis + 1 :], values.take(0, axis)
        return dimensions, values


def _lined_up(arrays: Arrays) -> tuple[Arrays, NDArray[np.float64] | None]:
    """Moves every row to its place among the saved times, if the members have those in common.

    A member that ended early has a last row of its own, which goes to `t(last)`, `x(last)` and so on.
    """
    times = arrays["t"]
    if times.ndim == 1 or not times.size:
        return arrays, None
    rows, everyone = row_counts(times), np.arange(len(times))
    # Statistics have a row at every saved time, whatever became of the samples.
    has_members = next(iter(arrays)) == "member"
    early = ~np.isin(arrays["status"], ["ok", "inaccurate"]) & has_members
    regular = rows - early
    shared = times[regular.argmax(), : regular.max()]
    # A failure before the first step leaves no state that was computed.
    is_row = (
        np.arange(times.shape[1])
        < np.where(early & (arrays["status"] == "bad_input"), 0, rows)[:, np.newaxis]
    )
    member, row = np.nonzero(is_row)
    place = _places_among(shared, times[member, row])
    if ((place < 0) & (row < regular[member])).any():
        return arrays, None
    member, row, place = member[place >= 0], row[place >= 0], place[place >= 0]
    if ((np.diff(place) <= 0) & (np.diff(member) == 0) & (row < regular[member])[1:]).any():
        return arrays, None

    lined = {}
    for name, values in arrays.items():
        lined[name] = values
        if values.ndim == 2:
            lined[name] = np.full((len(times), len(shared)), np.nan)
            lined[name][member, place] = values[member, row]
            if early.any() and not name.endswith("(t)"):
                lined[_unused(f"{name}(last)", arrays)] = values[everyone, rows - 1]
    return lined, shared


def _places_among(shared: NDArray[np.float64], times: NDArray[np.float64]) -> NDArray[np.intp]:
    """Each time's place, or -1."""
    if not shared.size:
        return np.full(len(times), -1, dtype=np.intp)
    order = np.argsort(shared)
    ordered = shared[order]
    nearest = np.searchsorted((ordered[1:] + ordered[:-1]) / 2, times)
    return np.where(abs(ordered[nearest] - times) <= _SAME_TIME * abs(shared).max(), order[nearest], -1)
