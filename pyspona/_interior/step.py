"""Newton's steps from one point: the affine step, and Mehrotra's and Gondzio's corrections.

Let r = g - e z + s be the residuals of the sides, w = (dx, dz), and G w the change of g - e z.
The step towards r = 0 and s u = t has

    G w + ds = -r,        u ds + s du = t - s u.

Eliminating ds leaves the equations of linalg/augmented.py, with D = u / s and q = r + t / u - s.

The affine step has t = 0. It gives the error of F, as the sum of three terms:

    the gap s'u,    the infeasibility |u|'|r|,    the decrement |(gradient of the Lagrangian)'w|.

The step that is taken has t = mu - ds du, with ds and du from the affine step (Mehrotra). If a few
products s u then cut it short, t is corrected so as to bring them closer to mu (Gondzio).
"""

from dataclasses import dataclass

import numpy as np

from .._input.arrays import Array
from .linalg.augmented import NewtonSystem
from .linalg.krylov import dot
from .problem.task import Point, Scales

LEAST_GAP = 0.1  #: the gap is not aimed below this share of the error that is to be reached
TO_BOUNDARY = 0.995  #: the share of the way that a slack or a multiplier may go towards zero
#: Gondzio's correctors aim this much further, and bring the products s u within this factor of mu.
_CORRECTORS, _FURTHER, _CENTRAL = 2, 0.3, 10
_OF_RESIDUALS = 0.1  #: the share of the residuals' worth below which the gap is not aimed
_OVER_VIOLATIONS = 10  #: the same for the residuals of the inequality constraints
_WIDENING = 3  #: the most by which one step is to widen the gap


@dataclass
class Direction:
    target: Array | float  #: of the products s u
    w: Array
    ds: Array
    du: Array
    primal: float  #: the step to the boundary, or a little over one
    dual: float


def room(values: Array, changes: Array) -> float:
    """The share of the changes that takes the first value to zero, or a little over one."""
    return float(1 / max(-(changes / values).min(), TO_BOUNDARY**2))


def residuals(at: Point, scales: Scales) -> Array:
    """g - z + s for a function, g + s for another inequality, and g for an equality."""
    residual, k = at.g.copy(), len(at.s)
    residual[scales.slopes.sides.of_functions] -= at.z
    residual[:k] += at.s
    # A slack may be smaller than the rounding of its side, which must not be taken for a residual.
    residual[:k] *= abs(residual[:k]) > scales.rounding[:k]
    return residual


class Stepper:
    def __init__(self, at: Point, scales: Scales, system: NewtonSystem) -> None:
        self.at, self.scales, self.system = at, scales, system
        self._u = at.u[: len(at.s)]
        self.gap, self.residual = at.gap, residuals(at, scales)
        self._gradient = scales.slopes.transposed_times(at.u)  # of the Lagrangian
        self._gradient[-1] += 1
        self.affine = self.direction(0.0, self.residual)
        #: What the residuals, and the gradient of the Lagrangian, are worth in F.
        weights = abs(at.u)
        weights[len(at.s) :] = abs(at.u + self.affine.du)[len(at.s) :]
        self.infeasibility = dot(weights, np.maximum(abs(self.residual) - scales.rounding, 0))
        self.decrement = abs(dot(self._gradient, self.affine.w))
        self.error = self.gap + self.infeasibility + self.decrement

    def direction(self, target: Array | float, residual: Array) -> Direction:
        """Newton's step towards s u = target and residual = 0."""
        s, u, k = self.at.s, self._u, len(self._u)
        q = residual.copy()
        q[:k] += target / u - s
        w, changes, du = self.system.solve(-self._gradient, q)
        ds = -(residual[:k] + changes[:k])
        stiff = self.system.stiff  # their slacks are too small to be got from G w
        ds[stiff] = (q[stiff] - residual[stiff]) - s[stiff] / u[stiff] * du[stiff]
        return Direction(target, w, ds, du, room(s, ds), room(u, du[:k]))

    def gap_to_aim_at(self, is_linear: bool) -> float:
        """Mehrotra's: the gap, times the cube of the share of it that the affine step leaves.

        But iterates whose gap is far below their distance from the minimum crawl along the
        boundary. So the gap is not aimed below the decrement, and may even widen. In a nonlinear
        problem it also waits for the residuals. A slack that is smaller than its residual blocks
        the step, so the share that is blocked counts for more, and at the next multipliers.
        """
        first, k = self.affine, len(self._u)
        s = self.at.s + min(1, first.primal) * first.ds
        reached = dot(s, self._u + min(1, first.dual) * first.du[:k])
        gap = self.gap * min(1.0, reached / self.gap) ** 3
        residuals = _OF_RESIDUALS * self.infeasibility
        if not is_linear:
            gap = max(gap, min(self.gap, residuals))
            others = slice(self.scales.slopes.sides.of_functions.stop, k)
            worth = dot(abs(self.at.u + first.du)[others], abs(self.residual[others]))
            blocked = 1 - min(1, first.primal)
            gap = max(gap, min(_WIDENING * self.gap, _OVER_VIOLATIONS * blocked * worth))
        # Far from feasibility, the decrement only shows that the multipliers are wrong.
        widest = self.gap * (_WIDENING if self.decrement > residuals else 1)
        return float(max(gap, min(widest, self.decrement)))

    def corrected(self, mu: float) -> Direction:
        """Towards s u = mu, allowing for the products ds du, and lengthened by centring."""
        s, u, k, first = self.at.s, self._u, len(self._u), self.affine
        target = mu - min(1, first.primal) * min(1, first.dual) * first.ds * first.du[:k]
        step = self.direction(target, self.residual)
        for _ in range(_CORRECTORS):
            if min(step.primal, step.dual) > 1 - _FURTHER:
                break
            primal, dual = min(1, step.primal + _FURTHER), min(1, step.dual + _FURTHER)
            products = (s + primal * step.ds) * (u + dual * step.du[:k])
            change = np.clip(products, mu / _CENTRAL, mu * _CENTRAL) - products
            longer = self.direction(step.target + np.maximum(change, -mu * _CENTRAL), self.residual)
            if longer.primal * longer.dual <= step.primal * step.dual:
                break
            step = longer
        return step
