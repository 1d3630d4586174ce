"""diffrax, compiled and vectorised, with the members shared among all cores."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from timing import CORES, Array, Solver
from with_numba import BELOW, DIAGONAL, WEIGHTS

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_cpu_enable_async_dispatch", False)


class Dirk3q6(diffrax.AbstractSDIRK):  # type: ignore[misc]
    tableau = diffrax.ButcherTableau(
        a_lower=(np.array([BELOW[1]]), np.array([0.0, BELOW[2]])),
        a_diagonal=np.full(3, DIAGONAL),
        a_predictor=(np.array([1.0]), np.array([0.0, 1.0])),
        b_sol=np.array(WEIGHTS),
        b_error=np.zeros(3),
        c=DIAGONAL + np.array(BELOW[1:]),
        c1=DIAGONAL,
    )
    interpolation_cls = diffrax.ThirdOrderHermitePolynomialInterpolation.from_k
    root_finder: Any = diffrax.VeryChord(rtol=1e-6, atol=1e-6)
    root_find_max_steps: int = 10

    def order(self, terms: Any) -> int:
        return 3


def _solver(rates: Any, solver: Any, initial: list[float], end: float, **options: Any) -> Solver:
    def member(parameter: Any) -> Any:
        term, y0 = diffrax.ODETerm(rates), jnp.array(initial)
        solution = diffrax.diffeqsolve(
            term,
            solver,
            0.0,
            end,
            y0=y0,
            args=parameter,
            adjoint=diffrax.ForwardMode(),
            throw=False,
            **options,
        )
        return solution.ys[0, 0]

    compiled = jax.jit(jax.vmap(member))

    def solve(parameters: Array) -> Array:
        # Each core takes members from the whole range, since their costs differ.
        with ThreadPoolExecutor(CORES) as pool:
            shares = pool.map(lambda share: np.asarray(compiled(share)), parameters.reshape(-1, CORES).T)
        return np.stack(list(shares), axis=1).ravel()

    return solve


def duffing() -> Solver:
    def rates(_: Any, y: Any, w: Any) -> Any:
        return jnp.stack([y[1], -(w**2) * y[0] - y[0] ** 3])

    return _solver(rates, Dirk3q6(), [1.0, 0.0], 20.0, dt0=0.02, max_steps=1001)


def kramarz(method: str, tolerance: float) -> Solver:
    def rates(_: Any, y: Any, mu: Any) -> Any:
        return jnp.stack(
            [y[2], y[3], (mu - 2) * y[0] + (2 * mu - 2) * y[1], (1 - mu) * y[0] + (1 - 2 * mu) * y[1]]
        )

    control = diffrax.PIDController(rtol=tolerance, atol=tolerance)
    options = {"dt0": None, "stepsize_controller": control, "max_steps": 1_000_000}
    return _solver(rates, getattr(diffrax, method)(), [2.0, -1.0, 0.0, 0.0], 100.0, **options)
