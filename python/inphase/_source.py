"""Where results keep their numbers."""

from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from . import _native

Arrays = dict[str, NDArray[Any]]


class Factor(NamedTuple):
    """One of the factors whose product numbers the members."""

    kind: str  # method, step, row, sweep or sample
    column: str | None
    length: int


def numbers(arrays: Arrays) -> NDArray[np.int64]:
    """The first column: `member` or, in statistics, `point`."""
    return next(iter(arrays.values()))


def places(factors: list[Factor], members: NDArray[np.int64]) -> list[NDArray[np.int64]]:
    """Each member's place along each factor."""
    shape = [factor.length for factor in factors]
    return list(np.unravel_index(members, shape)) if factors else []


class Source(Protocol):
    summary: str
    notes: list[str]
    failures: int
    names: list[str]

    def provenance(self) -> dict[str, Any]: ...
    def array(self, name: str) -> NDArray[Any]: ...
    def columns(self) -> Arrays: ...
    def factors(self) -> list[Factor]: ...
    def save(self, path: Path) -> None: ...
    def plot(self, path: Path) -> None: ...


def _decoded(values: NDArray[np.float64], labels: list[str] | None, is_integer: bool) -> NDArray[Any]:
    if labels is not None:
        return np.array(labels)[values.astype(np.intp)]
    return values.astype(np.int64) if is_integer else values


class Live:
    """The results of a run in this process, which the extension holds."""

    def __init__(self, native: _native.Results, study: _native.Study) -> None:
        self._native, self._study = native, study
        self.summary, self.notes, self.failures = native.summary, native.notes, native.failures
        self.names = native.names()

    def provenance(self) -> dict[str, Any]:
        return self._native.provenance()

    def array(self, name: str) -> NDArray[Any]:
        return _decoded(*self._native.array(name))

    def columns(self) -> Arrays:
        return {name: _decoded(*coded) for name, coded in self._native.columns()}

    def factors(self) -> list[Factor]:
        return [Factor(*factor) for factor in self._study.factors()]

    def save(self, path: Path) -> None:
        self._native.save(path)

    def plot(self, path: Path) -> None:
        self._native.plot(path)
