"""Results as NumPy arrays."""

import os
from collections.abc import Iterator, Mapping
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import NDArray

from . import _stored, _xarray
from ._display import Picture, overview
from ._source import Arrays, Source

if TYPE_CHECKING:
    import pandas
    import xarray


class Results(Mapping[str, NDArray[Any]]):
    """The arrays that a `.npz` file would hold, by name, members first. They can be pickled."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._arrays: Arrays = {}

    @cached_property
    def _provenance(self) -> dict[str, Any]:
        return self._source.provenance()

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._arrays:
            own = name in self._source.names
            if not own and name not in self._provenance:
                raise KeyError(f"there is no array `{name}`; there are {', '.join(self._source.names)}")
            self._arrays[name] = self._source.array(name) if own else np.array(self._provenance[name])
        return self._arrays[name]

    def __iter__(self) -> Iterator[str]:
        return iter([*self._source.names, *self._provenance])

    def __len__(self) -> int:
        return len(self._source.names) + len(self._provenance)

    def _own_arrays(self) -> Arrays:
        return {name: self[name] for name in self._source.names}

    def __reduce__(self) -> tuple[Any, ...]:
        source = self._source
        parts = (self._own_arrays(), self._provenance, source.summary, source.failures, source.notes)
        return Results, (_stored.Stored(*parts, source.factors()),)

    def __repr__(self) -> str:
        return f"<inphase.Results: {', '.join(self._source.names)}>\n{self.summary}"

    def _repr_html_(self) -> str:
        return overview(self.summary, self._source.notes, self._source.names, self._source.array)

    @property
    def summary(self) -> str:
        """The device, the members' statuses and the times, as the command line prints them."""
        return self._source.summary

    @property
    def failures(self) -> int:
        """The number of members that failed."""
        return self._source.failures

    def to_pandas(self) -> "pandas.DataFrame":
        """The rows and columns of the CSV file. It needs pandas."""
        _require("pandas")
        import pandas

        return pandas.DataFrame(self._source.columns())

    def to_xarray(self) -> "xarray.Dataset":
        """The results as a grid, with a dimension for each sweep and `t` for saved times. It needs xarray.

        Lists of methods and of steps, a table of members (`row`) and random draws (`sample`) are
        dimensions too. A member that ended early has NaN from then on, and its last row in `t(last)`,
        `x(last)` and so on. Where members have their own saved times, that dimension is `saved`.
        """
        _require("xarray")
        return _xarray.dataset(self._own_arrays(), self._source.factors(), self._provenance)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a `.csv` or `.npz` file, which appears whole or not at all."""
        self._source.save(Path(path))

    @overload
    def plot(self, path: None = None) -> Picture: ...
    @overload
    def plot(self, path: str | os.PathLike[str]) -> None: ...
    def plot(self, path: str | os.PathLike[str] | None = None) -> Picture | None:
        """Draws the picture that suits the study, to a `.svg` or `.png` file or else for a notebook."""
        if path is None:
            return Picture(self._source.plot)
        self._source.plot(Path(path))
        return None


def _require(package: str) -> None:
    if find_spec(package) is None:
        raise ModuleNotFoundError(f"this needs {package}\nhelp: pip install {package}", name=package)


def load(path: str | os.PathLike[str]) -> Results:
    """Reads results from a `.npz` or CSV file that this or an earlier version wrote.

    Only a `.npz` file holds the study, which `Results.plot` needs.
    """
    return Results(_stored.read(Path(path)))
