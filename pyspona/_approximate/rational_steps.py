"""Three steps towards a best rational function p/q of type (m, n), on finitely many points.

Levelling. On m + n + 2 points with the barycentric weights b_i = 1 / prod(t_i - t_j), the sum of
b_i P(t_i) is zero for each polynomial P of degree m + n. So w (p - f q) = ±h q makes h an
eigenvalue of the symmetric matrix Q' diag(±w f) Q, where Q is an orthonormal basis for the
polynomials of degree n times sqrt(|b| / w). No two eigenvectors have the same signs [1].

Differential correction. If p0/q0 has the error E, the linear program
min max (w |p - f q| - E q) / q0, with q bounded, gives a better one, from any start [2].

Smoothing. Once the error is mostly rounding or noise, the least squares of w (p - f q) / q0 on many
points average that out. The change of q is damped, since a free one fits the noise with poles.

[1] S.-I. Filip, Y. Nakatsukasa, L. N. Trefethen and B. Beckermann, Rational minimax approximation
    via adaptive barycentric representations, SIAM J. Sci. Comput. 40 (2018), A2427-A2455.
[2] I. Barrodale, M. J. D. Powell and F. D. K. Roberts, The differential correction algorithm for
    rational l-infinity approximation, SIAM J. Numer. Anal. 9 (1972), 493-504.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._input.arrays import Array, quietly
from .._input.constraints import Bounds, LinearConstraint
from .._qp.minimax import minimax_qp
from .._results import MinimaxResult
from .newton import LejaBasis, Newton

_MOST_HALVINGS = 20
_MOST_NEWTON_STEPS = 3
_LEVELLED = 4 * np.finfo(float).eps  #: the residual that ends them, relative to the target
_DAMPINGS = np.geomspace(1e-2, 1e2, 5)  #: the cost of changing q by its own size, over the error
_CLEARLY = 1e-6  #: a least value above this is not due to rounding


@dataclass
class Samples:
    """The error at t is weights * p / q - aims. If p and q are even, no t is negative."""

    t: Array
    weights: Array
    aims: Array
    is_even: bool
    sides: Array  #: the sign that q is to have

    @quietly
    def errors(self, p: Newton, q: Newton) -> Array:
        return np.asarray(self.weights * (p(self.t) / q(self.t)) - self.aims)

    @quietly
    def terms(self, p: Newton, q: Newton) -> float:
        """The largest change in an error, if each term of p and q changed by its own size."""
        (above, p_sizes), (below, q_sizes) = p.with_sizes(self.t), q.with_sizes(self.t)
        return float(
            (abs(self.weights) * ((p_sizes + abs(above / below) * q_sizes) / abs(below))).max()
        )

    def bases(self, q: Array, m: int, n: int) -> tuple[LejaBasis, LejaBasis] | None:
        """For the numerator and the denominator, given the values of one like it. None if they
        leave the range of the numbers."""
        with np.errstate(all="ignore"):
            above = LejaBasis(self.t, self.weights / q, m, self.is_even)
            below = LejaBasis(self.t, 1 / q, n, self.is_even)
        is_finite = np.isfinite(above.columns).all() and np.isfinite(below.columns).all()
        return (above, below) if is_finite else None


@quietly
def levelled(samples: Samples, m: int, n: int) -> tuple[Newton, Newton, float] | None:
    """p, q and the level of their error, if q has its signs on these m + n + 2 points."""
    t, signs = samples.t, (-1.0) ** np.arange(m + n + 2)
    gaps = np.log(abs(t[:, None] - t) + np.eye(len(t)))
    if samples.is_even:
        gaps += np.log(np.where(np.eye(len(t)), 1, t[:, None] + t))
    logarithms = -(gaps.sum(axis=1) + np.log(samples.weights)) / 2
    scales = np.exp(logarithms - (logarithms.max() + logarithms.min()) / 2)
    basis = LejaBasis(t, scales, n, samples.is_even)
    if not np.isfinite(basis.columns).all():
        return None
    Q, R = np.linalg.qr(basis.columns)
    levels, vectors = np.linalg.eigh(Q.T @ ((signs * samples.aims)[:, None] * Q))
    heights = samples.sides[:, None] * (basis.columns @ np.linalg.solve(R, vectors))
    k = abs(np.sign(heights).sum(axis=0)).argmax()
    if abs(np.sign(heights[:, k]).sum()) < len(t):
        return None
    bases = samples.bases(samples.sides * abs(heights[:, k]) / scales, m, n)
    return bases and _polished(*bases, samples.aims, signs.astype(float), levels[k])


def _polished(
    above: LejaBasis, below: LejaBasis, aims: Array, signs: Array, level: float
) -> tuple[Newton, Newton, float] | None:
    """Newton's method on w (p - f q) = ±h q, in bases that follow the q of the eigenvector. It
    gives p, and restores the digits that the eigenvector lacks where it is small."""
    P, Q = above.columns, below.columns
    a, b = np.zeros(P.shape[1]), below.coordinates(np.ones(len(aims)))
    free = np.arange(len(b)) != abs(b).argmax()
    for _ in range(_MOST_NEWTON_STEPS):
        fitted = (aims - level * signs)[:, None] * Q
        misses = fitted @ b - P @ a
        if abs(misses).max() <= _LEVELLED * abs(aims).max():
            break
        try:
            step = np.linalg.solve(np.column_stack([P, -fitted[:, free], signs * (Q @ b)]), misses)
        except np.linalg.LinAlgError:
            return None
        a, level = a + step[: len(a)], level + step[-1]
        b[free] += step[len(a) : -1]
    return above.polynomial(a), below.polynomial(b), abs(level)


def corrections(
    samples: Samples, p0: Newton, q0: Newton, m: int, n: int
) -> Iterator[tuple[Newton, Newton]]:
    """The differential correction of p0/q0, and then ever shorter steps towards it."""
    bases = samples.bases(q0(samples.t), m, n)
    if bases is None:
        return
    above, below = bases
    errors = samples.errors(p0, q0)
    a0, b0 = above.coordinates(errors + samples.aims), below.coordinates(np.ones(len(errors)))
    step = _correction(above.columns, below.columns, samples.aims, errors)
    if step is None:
        return
    for share in 0.5 ** np.arange(_MOST_HALVINGS):
        a, b = a0 + share * step[0], b0 + share * step[1]
        size = abs(b).max()
        yield above.polynomial(a / size), below.polynomial(b / size)


def smoothed(
    samples: Samples, p0: Newton, q0: Newton, m: int, n: int
) -> Iterator[tuple[Newton, Newton]]:
    """Corrections of p0/q0 by least squares, ever more damped."""
    bases, errors = samples.bases(q0(samples.t), m, n), samples.errors(p0, q0)
    if bases is None or not 0 < (level := abs(errors).max()) < np.inf:
        return
    above, below = bases
    U, R, _, V, S = _separated(above.columns, below.columns, samples.aims, level)
    left, Q = np.split(V, 2)
    ones = np.ones(len(errors))
    for damping in _DAMPINGS:
        wanted = np.r_[(errors - U @ (U.T @ errors)) / level, 0 * ones]
        step = np.linalg.solve(S, np.linalg.lstsq(np.r_[left, damping * Q], wanted, rcond=None)[0])
        q = below.polynomial(below.coordinates(ones) + step)
        # p is fitted to this q as it was rounded, twice, so that its own rounding is corrected.
        a = np.zeros(len(R))
        for _ in range(2):
            misses = samples.errors(above.polynomial(a), q) * (q(samples.t) / q0(samples.t))
            a -= np.linalg.solve(R, U.T @ misses)
        yield above.polynomial(a), q


def _correction(P: Array, Q: Array, targets: Array, errors: Array) -> tuple[Array, Array] | None:
    """The changes in the coefficients of p and q. P is the basis times w/q0, and Q times 1/q0."""
    level, count = abs(errors).max(), len(errors)
    if not 0 < level < np.inf:
        return None
    U, R, matched, V, S = _separated(P, Q, targets, level)
    left, Q = V[:count], V[count:]
    now = V.T @ np.r_[U @ (U.T @ errors) / level - errors / level, np.ones(count)]
    radius = abs(now).max()
    free = np.full(P.shape[1], np.inf)
    found = _linear_minimax(
        np.r_[errors, -errors] / level - 1,
        np.block([[U, -left - Q], [-U, left - Q]]),
        bounds=Bounds(np.r_[-free, -radius - now], np.r_[free, radius - now]),
    )
    if found is None or not found.values.max() < 0:
        return None
    change = np.linalg.solve(S, found.x[len(free) :])
    above = np.linalg.solve(R, level * found.x[: len(free)] + matched @ change)
    return np.asarray(above), np.asarray(change)


def _linear_minimax(offsets: Array, slopes: Array, **limits: Any) -> MinimaxResult | None:
    """None if the solver refuses the program, as it does one whose data have overflowed."""
    try:
        return minimax_qp(np.zeros((slopes.shape[1],) * 2), offsets, slopes, **limits)
    except ValueError:
        return None


def _separated(P: Array, Q: Array, targets: Array, level: float) -> tuple[Array, ...]:
    """Most of w f q is matched by some p. What is left, over the level, is what counts. P is U R,
    and V S holds what is left above Q."""
    U, R = np.linalg.qr(P)
    matched = U.T @ (targets[:, None] * Q)
    left = (targets[:, None] * Q - U @ matched) / level
    return U, R, matched, *np.linalg.qr(np.vstack([left, Q]))


def is_out_of_reach(samples: Samples, sizes: Array, level: float, m: int, n: int) -> bool:
    """Whether no p/q with q of these signs has its errors within the level: whether the least
    max (w |p - f q| - level |q|) / sizes is positive, given that |q| / sizes has a mean of 1."""
    bases = samples.bases(samples.sides * sizes, m, n)
    if bases is None:
        return False
    U, _, _, V, _ = _separated(bases[0].columns, bases[1].columns, samples.aims, level)
    left, Q = np.split(V, 2)
    found = _linear_minimax(
        np.zeros(len(V)),
        np.block([[U, -left - Q], [-U, left - Q]]),
        constraints=LinearConstraint(np.r_[np.zeros(m + 1), Q.mean(axis=0)], 1, 1),
    )
    return bool(found is not None and found.success and found.fun > _CLEARLY)
