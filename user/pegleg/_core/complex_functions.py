"""Functions of complex arrays, from NumPy's real functions, which are vectorised and several times as fast."""

import numpy as np

from pegleg._core.checks import Array


def square_root(z: Array) -> Array:
    """The principal one."""
    larger = np.sqrt((np.abs(z) + np.abs(z.real)) / 2)
    smaller = np.abs(z.imag) / np.maximum(2 * larger, np.float32(1e-30))
    root, positive = np.empty_like(z), z.real >= 0
    root.real, root.imag = np.where(positive, larger, smaller), np.copysign(np.where(positive, smaller, larger), z.imag)
    return root


def exponential(z: Array) -> Array:
    value, size, phase = np.empty_like(z), np.exp(z.real.copy()), z.imag.copy()
    value.real, value.imag = size * np.cos(phase), size * np.sin(phase)
    return value


def sine(z: Array) -> Array:
    value, real, imaginary = np.empty_like(z), z.real.copy(), z.imag.copy()
    value.real, value.imag = np.sin(real) * np.cosh(imaginary), np.cos(real) * np.sinh(imaginary)
    return value
