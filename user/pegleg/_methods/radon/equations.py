"""The method of Alvarez, Biondi and Guitton. L sums a model m along curves z = z' + q tan^2(angle - h).

    minimise |L m - d|^2 + eps^2 b^2 sum ln(1 + m^2 / b^2)                    (1)
    m = W L' (L W L' + eps^2)^-1 d,  with the diagonal W = 1 + m^2 / b^2      (2)

That is the objective to which the paper's solution (2) belongs; its own equation (1) has the wrong power of b.
"""

import numpy as np

from pegleg._backend.memory import TINY
from pegleg._core.checks import Array
from pegleg._core.statistics import mean_product
from pegleg._methods.radon.shifts import ShiftOperator

#: Pairs of steps that L-BFGS remembers. Each is two cubes in double precision.
_MEMORY = 5


def _dot(left: Array, right: Array) -> float:
    return mean_product(left, right) * left.size


def cauchy_weights(power: Array, b: float) -> Array:
    """W, from the square of the model."""
    return np.asarray(1 + power / np.float32(b**2 + TINY))


def weighted_solution(
    operator: ShiftOperator,
    data: Array,
    live: Array,
    weights: Array,
    damping: float,
    diagonal: Array,
    guess: Array,
    niter: int,
) -> Array:
    """The y of equation (2): (L W L' + damping) y = d on the `live` samples, from which m = W L' y.

    `diagonal` is that of the system. Conjugate residuals are used because their misfit falls at every step,
    so they can stop anywhere.
    """

    def product(vector: Array) -> Array:
        operator.data.values[:] = vector
        operator.adjoint()[:] *= weights
        return np.asarray(operator.forward() * live + damping * vector)

    scaling, image = live / diagonal, product(guess)
    fit = _dot(image, scaling * data) / max(_dot(image, scaling * image), TINY)
    solution, residual = fit * guess, scaling * (data - fit * image)
    step, step_image, progress = 0 * data, 0 * data, np.inf
    for _ in range(niter):
        image = product(residual)
        previous, progress = progress, _dot(residual, image)
        if not progress > 0:
            break
        step, step_image = residual + progress / previous * step, image + progress / previous * step_image
        change = scaling * step_image
        if not (curvature := _dot(step_image, change)) > 0:  # the residual is so small that its square underflows
            break
        length = progress / curvature
        solution += length * step
        residual -= length * change
    return solution


def minimised(
    operator: ShiftOperator, data: Array, live: Array, start: Array, damping: float, b: float, niter: int
) -> Array:
    """Equation (1) by L-BFGS, as in the paper. `damping` is eps^2."""
    from scipy.optimize import minimize

    def objective(vector: Array) -> tuple[float, Array]:
        model = vector.reshape(start.shape).astype(np.float32)  # in units of b
        misfit = (operator.apply(model, False) - data / b) * live
        value = _dot(misfit, misfit) + damping * float(np.log1p(model**2).sum(dtype=np.float64))
        gradient = operator.apply(misfit, True) + damping * model / (1 + model**2)
        return value, 2.0 * gradient.ravel().astype(float)

    options = {"maxiter": niter, "maxcor": _MEMORY, "gtol": 0}
    found = minimize(objective, start.ravel().astype(float) / b, jac=True, method="L-BFGS-B", options=options)
    return np.asarray(b * found.x.reshape(start.shape), np.float32)
