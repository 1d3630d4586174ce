"""`duffing` as one would write it for numba: scalar `dirk3q6`, Newton to rounding, all cores."""

import numba
import numpy as np
from timing import Array

DIAGONAL = 0.9756745886944403
BELOW = (0.0, -0.8608325528862001, -0.25931314460953)
WEIGHTS = (0.0, 0.35969154296247485, 0.6403084570375251)


def _duffing(frequencies: Array) -> Array:
    h, ends = 0.02, np.empty_like(frequencies)
    g = h * DIAGONAL
    for member in numba.prange(len(frequencies)):
        ww = frequencies[member] ** 2
        x, v, speed, force = 1.0, 0.0, 0.0, 0.0
        for _ in range(1000):
            next_x, next_v = x, v
            for stage in range(3):
                known_v = v + h * BELOW[stage] * force
                base = x + h * BELOW[stage] * speed + g * known_v
                for _ in range(10):
                    at = base + g * g * force
                    change = (force + (ww + at * at) * at) / (1 + g * g * (ww + 3 * at * at))
                    force -= change
                    if abs(change) < 1e-7:
                        break
                speed = known_v + g * force
                next_x += h * WEIGHTS[stage] * speed
                next_v += h * WEIGHTS[stage] * force
            x, v = next_x, next_v
        ends[member] = x
    return ends


duffing = numba.njit(parallel=True, fastmath=True, error_model="numpy")(_duffing)
