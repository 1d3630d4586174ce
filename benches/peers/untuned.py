"""Ordinary problems, on which inphase is given only a tolerance or an accuracy, beside heyoka."""

import statistics
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import heyoka
import inphase
import numpy as np
import processes
import tomllib
import with_heyoka
from timing import Array, Entry, Solver, Workload, show


@dataclass(frozen=True)
class Problem:
    """A study in `benches/studies`, and the same equations for heyoka, with the states in the same order."""

    name: str
    states: list[str]
    rates: Callable[..., list[Any]]
    initial: Callable[[Array], list[Any]]

    def study(self, **solve: object) -> dict[str, Any]:
        study = tomllib.loads((processes.STUDIES / f"{self.name}.toml").read_text())
        study["solve"] = {"end": study["solve"]["end"], "check": False} | solve
        return study

    def ours(self, backend: str, **solve: object) -> Solver:
        study = self.study(**solve)

        def run(_: Array) -> Array:
            result = inphase.run(study, backend)
            return np.array([result[state] for state in self.states])

        return run

    def peer(self, tolerance: float, vectors: int) -> Solver:
        states = [heyoka.expression(f"y{place}") for place in range(len(self.states))]
        system = list(zip(states, self.rates(heyoka.par[0], *states), strict=True))
        return with_heyoka.solver(system, self.initial, self.study()["solve"]["end"], tolerance, vectors)

    def workload(self, exact: Solver | None = None) -> Workload:
        parameters = np.asarray(inphase.run(self.study(tolerance=1e-3), "cpu")["p"])
        answers = (exact or self.peer(1e-17, 1))(parameters)
        allowed = tomllib.loads((processes.STUDIES / f"{self.name}.toml").read_text())["solve"]["accuracy"]
        return Workload(parameters, lambda _: answers, allowed)


def _kepler(_: Any, x: Any, u: Any, y: Any, v: Any) -> list[Any]:
    pull = (x * x + y * y) ** -1.5
    return [u, -x * pull, v, -y * pull]


def _morse(p: Any, x: Any, v: Any) -> list[Any]:
    decay = heyoka.exp(-x)
    return [v, -0.1 * v - decay * (1.0 - decay) + 0.05 * heyoka.cos(p * heyoka.time)]


def _toda(_: Any, *states: Any) -> list[Any]:
    x, v = states[::2], states[1::2]
    springs = [heyoka.exp(x[i - 1] - x[i]) for i in range(6)]
    return [rate for i in range(6) for rate in (v[i], springs[i] - springs[(i + 1) % 6])]


LINE, PLANE = ["x", "x'"], ["x", "x'", "y", "y'"]
PROBLEMS = [
    Problem(
        "pendulum",
        LINE,
        lambda p, x, v: [v, -0.1 * v - heyoka.sin(x) + 0.3 * heyoka.cos(p * heyoka.time)],
        lambda _: [1, 0],
    ),
    Problem("kepler", PLANE, _kepler, lambda e: [1 - e, 0, 0, np.sqrt((1 + e) / (1 - e))]),
    Problem(
        "lorenz",
        ["x", "y", "z"],
        lambda p, x, y, z: [10.0 * (y - x), x * (p - z) - y, x * y - 8 / 3 * z],
        lambda _: [1, 0, 0],
    ),
    Problem(
        "henon-heiles",
        PLANE,
        lambda _, x, u, y, v: [u, -x - 2.0 * x * y, v, -y - x * x + y * y],
        lambda p: [0, p, 0.1, 0],
    ),
    Problem("morse", LINE, _morse, lambda _: [0.5, 0]),
    Problem("relaxation", LINE, lambda p, x, v: [v, p * (1.0 - x * x) * v - x], lambda _: [2, 0]),
    Problem("toda", [f"x[{i}]{d}" for i in range(6) for d in ("", "'")], _toda, lambda p: [0, p] + [0] * 10),
]
POWERS = range(3, 16)


def loosest(workload: Workload, label: str, solver: Callable[[float], Solver]) -> Entry:
    """Timed at the loosest power of ten that is accurate enough."""
    for power in POWERS:
        solve = solver(10.0**-power)
        if workload.entry("", workload.parameters, 1, solve(workload.parameters)).error <= workload.allowed:
            break
    return workload.measure(f"{label} 1e-{power}", solve)


def compare(problem: Problem) -> list[float]:
    """Our speeds over heyoka's: `cpu` and the shader with a tolerance, and `cpu` with the accuracy."""
    print(f" {problem.name}")
    workload = problem.workload()
    entries = [
        loosest(
            workload, "inphase cpu, tolerance", lambda tolerance: problem.ours("cpu", tolerance=tolerance)
        ),
        loosest(
            workload, "inphase gpu, tolerance", lambda tolerance: problem.ours("gpu", tolerance=tolerance)
        ),
        workload.measure("inphase cpu, accuracy", problem.ours("cpu", accuracy=workload.allowed)),
        loosest(workload, "heyoka, 1 vector,", lambda tolerance: problem.peer(tolerance, 1)),
        loosest(workload, "heyoka, 2 vectors,", lambda tolerance: problem.peer(tolerance, 2)),
        loosest(workload, "heyoka, 4 vectors,", lambda tolerance: problem.peer(tolerance, 4)),
    ]
    speeds = show(workload, entries)
    return [speed / max(speeds[3:]) for speed in speeds[:3]]


def run() -> None:
    ratios = {problem.name: compare(problem) for problem in PROBLEMS}
    print(f"  {'over heyoka':16}{'cpu':>8}{'shader':>8}{'accuracy':>10}")
    means = [statistics.geometric_mean(max(row[k], 1e-9) for row in ratios.values()) for k in range(3)]
    for name, (cpu, shader, accuracy) in (*ratios.items(), ("geometric mean", means)):
        print(f"  {name:16}{cpu:8.2f}{shader:8.2f}{accuracy:10.2f}", flush=True)
