"""A quadratic program that is factored once and solved many times."""

import threading
import weakref
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._extension import drivers, programs
from .._input.arrays import matrix, pivot_limit, time_limit, vector
from .._input.limits import check_problem
from .._input.repeats import without_repeats
from .._results import QPResult
from .._status import INVALID_INPUT, read_status
from .convex import NO_VECTOR, is_plain, may_rest_on_repeats, qp_result, read_box, solve_qp
from .hessian import read_hessian


class QP:
    """Minimise x'Px/2 + q'x with Gx <= h, Ax = b and lb <= x <= ub, for many q, h, b and bounds.

    It is meant for control loops. P is factored once, and each solve starts from the active set
    and the factors of the last. The matrices are copied.

    Parameters
    ----------
    P, G, A, maxiter, maxtime
        As in `solve_qp`. The limits hold for each solve.

    Raises
    ------
    ValueError
        As `solve_qp` does.

    Examples
    --------
    >>> program = QP([[2, 0], [0, 2]], G=[[1, 1]])
    >>> [program.solve([-2, -2], h=[limit]).x.round(6).tolist() for limit in (1, 1.5, 3)]
    [[0.5, 0.5], [0.75, 0.75], [1.0, 1.0]]
    """

    def __init__(
        self,
        P: Any,
        G: Any = None,
        A: Any = None,
        *,
        maxiter: int | None = None,
        maxtime: float | None = None,
    ) -> None:
        hessian = read_hessian(P, "P")
        n = len(hessian)
        rows = np.empty((0, n)) if G is None else matrix(G, "G", n)
        equalities = np.empty((0, n)) if A is None else matrix(A, "A", n)
        check_problem(n, len(rows) + len(equalities), copies=2)
        self._matrices = hessian.copy(), rows.copy(), equalities.copy()
        self._maxiter, self._seconds = maxiter, time_limit(maxtime)
        self._handle, code = programs.define_program(
            hessian.T, rows.T, equalities.T, pivot_limit(maxiter)
        )
        weakref.finalize(self, drivers.destroy, self._handle).atexit = False
        read_status(code, "P")
        self._lock = threading.Lock()

    def __getstate__(self) -> Any:
        return self._matrices, self._maxiter, self._seconds

    def __setstate__(self, state: Any) -> None:
        QP.__init__(self, *state[0], maxiter=state[1], maxtime=state[2] if state[2:] else None)

    def solve(
        self,
        q: ArrayLike,
        h: ArrayLike | None = None,
        b: ArrayLike | None = None,
        lb: ArrayLike | None = None,
        ub: ArrayLike | None = None,
        *,
        maxtime: float | None = None,
    ) -> QPResult:
        """Solve for these vectors.

        Parameters
        ----------
        q, h, b, lb, ub
            As in `solve_qp`. h is needed if there is a G, and b if there is an A.
        maxtime : float, optional
            Seconds for this solve, in place of the program's own limit.

        Returns
        -------
        QPResult

        Raises
        ------
        ValueError
            If shapes do not fit, an entry is NaN, or lb > ub.
        """
        seconds = self._seconds if maxtime is None else time_limit(maxtime)
        result = self._solve(q, h, b, lb, ub, seconds)
        P, G, A = self._matrices
        if may_rest_on_repeats(A, result) and (fewer := without_repeats(A, vector(b, "b"))):
            limits: dict[str, Any] = {"maxiter": self._maxiter, "maxtime": seconds}
            return solve_qp(P, q, G, () if h is None else h, *fewer, lb, ub, **limits)
        return result

    def _solve(self, q: Any, h: Any, b: Any, lb: Any, ub: Any, seconds: float) -> QPResult:
        with self._lock:
            if (
                is_plain(q)
                and (h is None or is_plain(h))
                and (b is None or is_plain(b))
                and (lb is None or is_plain(lb))
                and (ub is None or is_plain(ub))
            ):
                answer = programs.solve_program(
                    self._handle, q, NO_VECTOR if h is None else h, NO_VECTOR if b is None else b,
                    NO_VECTOR if lb is None else lb, NO_VECTOR if ub is None else ub, seconds,
                )  # fmt: skip
                if answer[-1] != INVALID_INPUT:
                    return qp_result(answer, "P")
            n, m, k = map(len, self._matrices)
            for name, given, size in (("h", h, m), ("b", b, k)):
                if given is None and size:
                    raise ValueError(f"{name} is needed, since the program has {size} such rows")
            limits = (
                vector(() if h is None else h, "h", m, infinite=True),
                vector(() if b is None else b, "b", k),
            )
            answer = programs.solve_program(
                self._handle, vector(q, "q", n), *limits, *read_box(lb, ub, n), seconds
            )
            return qp_result(answer, "P")
