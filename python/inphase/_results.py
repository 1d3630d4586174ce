"""Results as NumPy arrays."""

import os
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _native

if TYPE_CHECKING:
    import pandas


def _decoded(values: NDArray[np.float64], labels: list[str] | None, is_integer: bool) -> NDArray[Any]:
    if labels is not None:
        return np.array(labels)[values.astype(np.intp)]
    return values.astype(np.int64) if is_integer else values


class Results(Mapping[str, NDArray[Any]]):
    """The arrays that a `.npz` file would hold, by name, members first."""

    def __init__(self, native: _native.Results) -> None:
        self._native = native
        self._arrays: dict[str, NDArray[Any]] = {}
        self._names = native.names()

    @cached_property
    def _provenance(self) -> dict[str, int | str]:
        return self._native.provenance()

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._arrays:
            own = name in self._names
            self._arrays[name] = (
                _decoded(*self._native.array(name)) if own else np.array(self._provenance[name])
            )
        return self._arrays[name]

    def __iter__(self) -> Iterator[str]:
        return iter([*self._names, *self._provenance])

    def __len__(self) -> int:
        return len(self._names) + len(self._provenance)

    def __repr__(self) -> str:
        return f"<inphase.Results: {', '.join(self._names)}>\n{self.summary}"

    @property
    def summary(self) -> str:
        """The device, the members' statuses and the times, as the command line prints them."""
        return self._native.summary

    @property
    def failures(self) -> int:
        """The number of members that failed."""
        return self._native.failures

    def to_pandas(self) -> "pandas.DataFrame":
        """The rows and columns of the CSV file. It needs pandas."""
        import pandas

        return pandas.DataFrame({name: _decoded(*coded) for name, coded in self._native.columns()})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a `.csv` or `.npz` file, which appears whole or not at all."""
        self._native.save(Path(path))

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draws the picture that suits the study to a `.svg` or `.png` file."""
        self._native.plot(Path(path))
