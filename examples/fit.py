"""How long is this pendulum, and how strong is its friction?

SciPy's least squares fits both, and the angle at release, to noisy readings of the angle. One run of
inphase gives the model's angle at every reading and its exact derivatives by the three unknowns.
"""

from functools import lru_cache

import inphase
import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

Array = NDArray[np.float64]

# In place of measurements: a pendulum of length 0.8 and friction 0.25, let go at 2 radians.
times = np.linspace(0.1, 6, 60)
motion = solve_ivp(
    lambda t, y: [y[1], -9.81 / 0.8 * np.sin(y[0]) - 0.25 * y[1]], (0, 6), [2, 0], t_eval=times, rtol=1e-9
)
readings = motion.y[0] + np.random.default_rng(1).normal(0, 0.02, len(times))

# A sensitivity is taken at a member's end, so each reading has a member that ends at its time.
study = {
    "model": {"equations": "x'' = -9.81/length*sin(x) - friction*x'"},
    "parameters": {"length": 0.75, "friction": 0.2, "release": 1.9, "time": times},
    "initial": {"x": "release", "x'": 0},
    "solve": {"end": "time", "accuracy": 1e-8},
    "output": {
        "measure": {
            "by_length": "sensitivity(x, length)",
            "by_friction": "sensitivity(x, friction)",
            "by_release": "sensitivity(x, release)",
        }
    },
}
unknowns = ["length", "friction", "release"]


# SciPy asks for the residuals and then for their derivatives at the same values.
@lru_cache(maxsize=1)
def solve(*values: float) -> inphase.Results:
    return inphase.run(study, set=dict(zip(unknowns, values, strict=True)))


def residuals(values: Array) -> Array:
    return np.asarray(solve(*values)["x"] - readings)


def jacobian(values: Array) -> Array:
    return np.column_stack([solve(*values)[f"by_{name}"] for name in unknowns])


fit = least_squares(residuals, [0.75, 0.2, 1.9], jacobian)

variance = 2 * fit.cost / (len(times) - len(unknowns))
deviations = np.sqrt(variance * np.diag(np.linalg.inv(fit.jac.T @ fit.jac)))
for name, value, deviation in zip(unknowns, fit.x, deviations, strict=True):
    print(f"{name} = {value:.4f} +- {deviation:.4f}")
