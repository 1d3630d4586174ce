"""heyoka's Taylor integrator in batch mode, one copy on each core."""

import copy
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import heyoka
import numpy as np
from timing import CORES, Array, Solver


def solver(
    system: list[Any], initial: Callable[[Array], list[Any]], end: float, tolerance: float, vectors: int
) -> Solver:
    """Gives all final states, one row each. `initial` has a number or an array for each state."""
    lanes = vectors * heyoka.recommended_simd_size()
    compiled = heyoka.taylor_adaptive_batch(
        system, np.ones((len(system), lanes)), tol=tolerance, fast_math=True
    )
    copies = [copy.deepcopy(compiled) for _ in range(CORES)]

    def solve(parameters: Array) -> Array:
        batches = parameters.reshape(-1, lanes)
        states = np.array(np.broadcast_arrays(*initial(parameters), parameters)[:-1], dtype=float)
        states = states.reshape(len(system), -1, lanes)

        def work(core: int) -> None:
            integrator = copies[core]
            state, pars = integrator.state, integrator.pars
            for batch in range(core, len(batches), CORES):
                integrator.set_time(0.0)
                state[:] = states[:, batch]
                pars[:] = batches[batch]
                integrator.propagate_until(end)
                states[:, batch] = state

        with ThreadPoolExecutor(CORES) as pool:
            list(pool.map(work, range(CORES)))
        return states.reshape(len(system), -1)

    return solve


def _solver(system: list[Any], initial: list[float], end: float, tolerance: float, vectors: int) -> Solver:
    solve = solver(system, lambda _: initial, end, tolerance, vectors)
    return lambda parameters: solve(parameters)[0]


def duffing(tolerance: float, vectors: int) -> Solver:
    x, v = heyoka.make_vars("x", "v")
    return _solver(
        [(x, v), (v, -(heyoka.par[0] ** 2) * x - x * x * x)], [1.0, 0.0], 200.0, tolerance, vectors
    )


def kramarz(tolerance: float, vectors: int) -> Solver:
    (x, y, u, v), mu = heyoka.make_vars("x", "y", "u", "v"), heyoka.par[0]
    system = [
        (x, u),
        (y, v),
        (u, (mu - 2.0) * x + (2.0 * mu - 2.0) * y),
        (v, (1.0 - mu) * x + (1.0 - 2.0 * mu) * y),
    ]
    return _solver(system, [2.0, -1.0, 0.0, 0.0], 100.0, tolerance, vectors)
