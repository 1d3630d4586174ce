"""Timing a contender, and finding its best setting."""

import os
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
# From each member's parameter to its final x.
Solver = Callable[[Array], Any]

CORES = len(os.sched_getaffinity(0))


@dataclass(frozen=True)
class Entry:
    name: str
    members_per_second: float
    error: float


@dataclass(frozen=True)
class Workload:
    parameters: Array
    exact: Callable[[Array], Array]
    allowed: float

    def sample(self, members: int) -> Array:
        """Evenly spread members, ends included. A slow peer gets fewer than all."""
        places = np.linspace(0, len(self.parameters) - 1, members).round().astype(int)
        return np.asarray(self.parameters[places])

    def entry(self, name: str, parameters: Array, seconds: float, answers: Any) -> Entry:
        error = float(np.max(np.abs(np.asarray(answers) - self.exact(parameters))))
        return Entry(name, len(parameters) / seconds, error)

    def measure(self, name: str, solver: Solver, members: int | None = None) -> Entry:
        """The best of the warm runs that fit in a second, and of at least two."""
        parameters = self.sample(members or len(self.parameters))
        began, times = time.perf_counter(), list[float]()
        while len(times) < 3 or time.perf_counter() - began < times[0] + 1:
            start = time.perf_counter()
            answers = np.asarray(solver(parameters))
            times.append(time.perf_counter() - start)
        return self.entry(name, parameters, min(times[1:]), answers)

    def loosest(self, entries: Iterable[Entry]) -> Entry:
        """The first that is accurate enough, of entries at ever tighter tolerances; or else the last."""
        for entry in entries:
            if entry.error <= self.allowed:
                break
        return entry


def show(workload: Workload, entries: list[Entry]) -> list[float]:
    """Prints the entries, and gives their speeds. One that is not accurate enough has none."""
    for entry in entries:
        verdict = "" if entry.error <= workload.allowed else "  NOT ACCURATE ENOUGH"
        speed = f"{entry.members_per_second:12,.0f} members/s"
        print(f"  {entry.name:48} {speed}   error {entry.error:.2e}{verdict}")
    return [entry.members_per_second * (entry.error <= workload.allowed) for entry in entries]
