"""The phase x between a node's children, from the equations Re(gamma e^(i x)) = target.

They are linear in cos(x) and sin(x). Two of them have the closed form

    e^(i x) = i (t2 conj(g1) - t1 conj(g2)) / Im(g1 conj(g2)),

and one alone has the two solutions e^(i x) = (t +- i sqrt(|g|^2 - t^2)) / g, where g is gamma and
t the target. Inputs have the shape (equations, nodes), and solutions (nodes,).
"""

from typing import NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array, abs2
from qudit_tomo.core.compiled import compiled

# An equation is usable when it fixes its component of e^(i phase) to better than 1/3.
USABLE_INFORMATION = 9.0
# The variance of a unit phasor about which nothing is known.
UNKNOWN = 2.0
TINY = 1e-300


class Equations(NamedTuple):
    """Arrays of shape (equations, nodes). `noise` is the variance of `target`."""

    gamma: Array
    target: Array
    noise: Array


class Solution(NamedTuple):
    """The unconstrained solution of each node, its variance, and the strength of its equations."""

    value: Array
    variance: Array
    information: Array


def solve_linear(equations: Equations) -> Solution:
    """Solve two equations by the paper's closed form, and more by weighted least squares."""
    gamma, target, noise = map(np.ascontiguousarray, equations)
    if len(gamma) == 2:
        solution = Solution(np.empty_like(gamma[0]), *np.empty_like(target))
        _closed_form(gamma, target, noise, *solution)
        return solution
    information = (abs2(gamma) / noise).sum(axis=0)
    # Along the principal axes the two components separate, and no large terms cancel.
    axis = _principal_axis(equations)
    turned = gamma * axis
    strong, weak = turned.real / noise, turned.imag / noise
    along, across = (strong * turned.real).sum(axis=0), (weak * turned.imag).sum(axis=0)
    mixed = (strong * turned.imag).sum(axis=0)
    determinant = np.maximum(along * across - mixed * mixed, 0)
    real, imaginary = (strong * target).sum(axis=0), (weak * target).sum(axis=0)
    value = (across * real - mixed * imaginary) - 1j * (along * imaginary - mixed * real)
    value *= axis * (determinant / (determinant * determinant + TINY))
    return Solution(value, (information + 1e-100) / (2 * determinant + 1e-200), information)


@compiled
def _closed_form(
    gamma: Array, target: Array, noise: Array, value: Array, variance: Array, information: Array
) -> None:
    for n in range(len(value)):
        g, h, first, second = gamma[0, n], gamma[1, n], 1 / noise[0, n], 1 / noise[1, n]
        information[n] = (g.real**2 + g.imag**2) * first + (h.real**2 + h.imag**2) * second
        area = g.imag * h.real - g.real * h.imag
        crossed = (g * target[1, n] - h * target[0, n]) * (area / (area**2 + TINY))
        value[n] = complex(crossed.imag, crossed.real)
        variance[n] = (information[n] + 1e-100) / (2 * area**2 * first * second + 1e-200)


def _principal_axis(equations: Equations) -> Array:
    """Give the unit phasor whose component the equations fix best."""
    doubled = np.add.reduce(np.square(equations.gamma) * (1 / equations.noise))
    # Half its angle with no trigonometry: the bisector with the nearer half of the real axis.
    axis = doubled.conj() + np.copysign(np.abs(doubled) + 1e-150, doubled.real)
    axis *= np.where(np.signbit(doubled.real), 1j, 1) / np.abs(axis)
    return np.asarray(axis)


def with_two_solutions(solution: Solution) -> Array:
    """Find the nodes that have only one usable equation."""
    is_weak = solution.variance > 0.5 / USABLE_INFORMATION
    return np.flatnonzero(is_weak & (solution.information > 16 * USABLE_INFORMATION))


def two_solutions(equations: Equations) -> tuple[Array, Array, Array]:
    """Solve one usable equation, and give the likelier phasor, the other and their variance."""
    gamma, target, noise = equations
    axis = _principal_axis(equations)
    turned = gamma * axis
    strong = turned.real / noise
    information = (strong * turned.real).sum(axis=0)
    cosine = ((strong * target).sum(axis=0) / information).clip(-1, 1)
    sine = np.sqrt(1 - cosine**2)
    leaning = (turned.imag * (turned.real * cosine - target) / noise).sum(axis=0)
    sine = np.copysign(sine, leaning)
    variance = 1 / (information * sine**2 + np.sqrt(information))
    return axis * (cosine + 1j * sine), axis * (cosine - 1j * sine), variance
