"""What a method does to an oscillation, computed from its coefficients."""

import json
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._display import Picture
from ._errors import InputError
from ._request import plain


def _each(function: Callable[..., float], *arguments: ArrayLike) -> NDArray[np.float64]:
    values: NDArray[np.float64] = np.vectorize(function, otypes=[float])(*arguments)[()]
    return values


def _with_infinities(table: dict[str, Any]) -> dict[str, Any]:
    return {key: math.inf if value == "inf" else value for key, value in table.items()}


class Analysis(Mapping[str, Any]):
    """The figures of `inphase methods --json` by name, and the errors of a step of any length."""

    def __init__(self, method: object, band: tuple[float, float]) -> None:
        self._asked = (method, band)
        self._native = _native.Analysis(method, band)
        self._figures: dict[str, Any] = json.loads(self._native.json(), object_hook=_with_infinities)
        del self._figures["at"]

    def __reduce__(self) -> tuple[Any, ...]:
        return Analysis, self._asked

    def __getitem__(self, name: str) -> Any:
        return self._figures[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._figures)

    def __len__(self) -> int:
        return len(self._figures)

    def __repr__(self) -> str:
        return self._native.text()

    def phase_lag(self, omega_h: ArrayLike) -> NDArray[np.float64]:
        """The phase that one step loses, in radians."""
        return _each(self._native.phase_lag, omega_h)

    def damping(self, omega_h: ArrayLike) -> NDArray[np.float64]:
        """The share of its amplitude that an oscillation loses in one step; negative if it grows."""
        return _each(self._native.damping, omega_h)

    def forced_phase_error(self, omega_h: ArrayLike, forcing: ArrayLike) -> NDArray[np.float64]:
        """The lag of the steady response to a force whose frequency times the step is `forcing`."""
        return _each(self._native.forced_phase_error, omega_h, forcing)

    def amplification(self, z: ArrayLike) -> NDArray[np.float64]:
        """The largest factor by which a step multiplies any solution, at a complex z = hλ."""
        points = np.asarray(z)
        return _each(self._native.amplification, points.real, points.imag)


def methods() -> list[str]:
    """Every method that has a name without parameters."""
    return _native.methods()


def analysis(method: str | Mapping[str, Any], fitted: float | tuple[float, float] = 0.0) -> Analysis:
    """Analyses a named method, or a tableau with `a`, `b` and optionally `c`.

    A fitted method is fitted to the ωh, or the band of ωh, in `fitted`.
    """
    low, high = np.broadcast_to(fitted, 2)
    return Analysis(plain(method), (low, high))


def derive_dirk(stages: int) -> dict[str, Any]:
    """The tableau of the DIRK method of highest dispersion order, as `[methods.NAME]` takes it."""
    if stages < 1:
        raise InputError(f"a method cannot have {stages} stages")
    return dict(Analysis(stages, (0.0, 0.0))["tableau"])


def plot_methods(
    chosen: Iterable[str | Analysis], path: str | os.PathLike[str] | None = None
) -> Picture | None:
    """Draws phase lag, damping and regions of stability, to a `.svg` or `.png` file or for a notebook."""
    analyses = [analysis(method) if isinstance(method, str) else method for method in chosen]
    draw = partial(_native.Analysis.plot, [one._native for one in analyses])
    if path is None:
        return Picture(draw)
    draw(Path(path))
    return None
