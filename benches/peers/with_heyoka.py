"""heyoka's Taylor integrator in batch mode, one copy on each core."""

import copy
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import heyoka
import numpy as np
from timing import CORES, Array, Solver


def _solver(system: list[Any], initial: list[float], end: float, tolerance: float, vectors: int) -> Solver:
    lanes = vectors * heyoka.recommended_simd_size()
    start = np.tile(np.array(initial)[:, np.newaxis], lanes)
    compiled = heyoka.taylor_adaptive_batch(system, start, tol=tolerance, fast_math=True)
    copies = [copy.deepcopy(compiled) for _ in range(CORES)]

    def solve(parameters: Array) -> Array:
        batches = parameters.reshape(-1, lanes)
        ends = np.empty_like(batches)

        def work(core: int) -> None:
            integrator = copies[core]
            for batch in range(core, len(batches), CORES):
                integrator.set_time(0.0)
                integrator.state[:] = start
                integrator.pars[0] = batches[batch]
                integrator.propagate_until(end)
                ends[batch] = integrator.state[0]

        with ThreadPoolExecutor(CORES) as pool:
            list(pool.map(work, range(CORES)))
        return ends.ravel()

    return solve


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
