"""Iterations that turn the solution of a nearby system into that of the true one."""

from collections.abc import Callable

import numpy as np

from ..._input.arrays import Array

Operator = Callable[[Array], Array]

_REFINED, _MOST_REFINEMENTS = 1e-9, 10  #: the residual to reach, relative to the right side
_STAGNANT = 0.9  #: refinement ends at a step that leaves more than this share of the residual
_CONJUGATE, _MOST_PRODUCTS = 1e-10, 300  #: the error's energy to reach, relative to the solution's


class NegativeCurvature(Exception):
    """The matrix curves down along the direction that is the argument."""


def dot(a: Array, b: Array) -> float:
    """Without BLAS, whose threads cost more than they save here."""
    return float(np.einsum("i,i", a, b))


def refine(
    times: Operator, solve_roughly: Operator, b: Array, scales: Array
) -> tuple[Array, float]:
    """Iterative refinement, in which the corrections are combined for the least scaled residual:
    the generalised conjugate residual method (Eisenstat, Elman and Schultz 1983). The number is
    that residual, relative to b."""
    x = solve_roughly(b)
    residual = scales * (b - times(x))
    size, goal = dot(residual, residual), _REFINED**2 * dot(scales * b, scales * b)
    earlier: list[tuple[Array, Array]] = []
    while size > goal and len(earlier) < _MOST_REFINEMENTS:
        step = solve_roughly(residual / scales)
        image = scales * times(step)
        for old_step, old_image in earlier:
            overlap = dot(image, old_image)
            step, image = step - overlap * old_step, image - overlap * old_image
        length = np.sqrt(dot(image, image))
        if not length > 0:
            break
        step, image = step / length, image / length
        share = dot(residual, image)
        if size - share**2 > _STAGNANT**2 * size:
            break
        x, residual = x + share * step, residual - share * image
        size = dot(residual, residual)
        earlier.append((step, image))
    return x, _REFINED * (size / goal) ** 0.5 if goal else 0.0


def conjugate_gradients(solve: Operator, rest: Operator, b: Array, n: int) -> Array:
    """Solve (P + R) x = b, where `solve` inverts P and the rest R acts on the first n unknowns.

    P holds the constraints exactly, so every correction of P^-1 b lies in their null space, where
    P is positive definite (Gould, Hribar and Nocedal 2001).
    """
    x = solve(b)
    residual = -rest(x[:n])
    padding = np.zeros(len(b) - n)
    direction, image = np.zeros(len(b)), np.zeros(n)  # image = P direction
    last, goal = np.inf, _CONJUGATE * abs(dot(x, b))
    for _ in range(_MOST_PRODUCTS):
        guess = solve(np.concatenate([residual, padding]))
        size = dot(guess[:n], residual)
        if not size > goal:
            break
        direction, image = guess + size / last * direction, residual + size / last * image
        product = image + rest(direction[:n])
        bend, last = dot(direction[:n], product), size
        if not bend > 0:
            raise NegativeCurvature(direction[:n])
        x = x + size / bend * direction
        residual = residual - size / bend * product
    return x
