"""Which methods a problem is given to, and in what order. Nothing here evaluates or solves.

With n variables and m rows, the default chooses the first of these that applies:

    interior   n >= 200, and the Jacobian has at most 5% of its entries; or n > 2000, and the
               Jacobian of the functions is a sparse matrix
    limited    n >= 400 and m <= min(n / 20, 500); without Jacobians, n >= 1500
    dense      any other problem

If one of the first two fails and n <= 2000, the dense method follows. The methods of one solve
share its limits on iterations, calls and time, which `Statement` holds.
"""

from typing import Any, NamedTuple

from .._input.sparse import is_sparse
from .._status import Status

DENSE, LIMITED, INTERIOR = "dense", "limited", "interior"

_LARGE = 200  #: variables, from which a sparse Jacobian goes to the interior-point method
_SPARSE = 0.05  #: the largest share of entries in a sparse Jacobian
_FITS_DENSE = 2000  #: variables, up to which the dense method is there to fall back on
#: The limited-memory method is chosen from this many variables. Without derivatives, an iteration
#: costs n calls, and the dense method's fewer iterations are worth its time for longer.
_MANY, _MANY_DIFFERENCED = 400, 1500
_PER_ROW, _MOST_ROWS = 20, 500  #: it needs so many variables for each row, and no more rows

#: Any other end of a nonlinear solve is a verdict, or a limit that the next method would meet too.
_STALLS = (Status.STALLED,)
#: The dense method solves a linear fit exactly, so it has the last word on any such failure.
_LINEAR_FAILURES = (Status.STALLED, Status.INFEASIBLE, Status.UNBOUNDED, Status.ITERATION_LIMIT)


class Outline(NamedTuple):
    """What the choice depends on."""

    n: int
    rows: int  #: the functions and the constraints, without the bounds
    entries: int  #: of their Jacobian
    has_sparse_functions: bool = False  #: the functions' Jacobian, or its pattern, is sparse
    is_differenced: bool = False  #: some Jacobian is not given
    is_linear_fit: bool = False  #: the problem is that of `chebyshev`
    has_maxiter: bool = False  #: the caller has limited the iterations of such a fit


class Plan(NamedTuple):
    methods: tuple[str, ...]  #: to be tried in this order
    failures: tuple[Status, ...] = _STALLS  #: with which a method hands over to the next

    def hands_over(self, method: str, status: Status) -> bool:
        return method != self.methods[-1] and status in self.failures


def plan(problem: Outline, method: str = "auto") -> Plan:
    """`method` is the caller's choice, which stands alone unless it is "auto"."""
    if method != "auto":
        return Plan((method,))
    n, rows = problem.n, problem.rows
    fits_dense = n <= _FITS_DENSE
    has_few_entries = n >= _LARGE and problem.entries <= _SPARSE * n * rows
    least_wide = _MANY_DIFFERENCED if problem.is_differenced else _MANY
    if has_few_entries or (problem.has_sparse_functions and not fits_dense):
        first = INTERIOR
    elif n >= least_wide and has_few_rows(n, rows) and not problem.is_linear_fit:
        first = LIMITED
    else:
        return Plan((DENSE,))
    # In a linear fit the dense method counts pivots, which cannot share a limit with Newton steps.
    if not fits_dense or (problem.is_linear_fit and problem.has_maxiter):
        return Plan((first,))
    return Plan((first, DENSE), _LINEAR_FAILURES if problem.is_linear_fit else _STALLS)


def has_few_rows(n: int, rows: int) -> bool:
    return n >= _MANY and rows <= min(n // _PER_ROW, _MOST_ROWS)


def count_entries(block: Any, rows: int, n: int) -> int:
    """Of some rows of a Jacobian. Anything but a sparse matrix counts as full."""
    return int(block.nnz) if is_sparse(block) else rows * n


def heeds_sparsity(n: int, method: str) -> bool:
    """Whether the plan depends on the entries of the Jacobian, so that they must be looked at."""
    return method == "auto" and n >= _LARGE


def plan_start(n: int, A: Any, has_scipy: bool) -> Plan:
    """The methods that look for a first point within the linear constraints, whose matrix is A.
    This is for a solve that heeds sparsity: its own plan needs the Jacobian at that point."""
    rows = A.shape[0]
    is_too_large = n > _FITS_DENSE and not has_few_rows(n, rows)
    if not (is_sparse(A) or (is_too_large and has_scipy)):
        return Plan((DENSE,))
    return Plan((INTERIOR, DENSE) if n <= _FITS_DENSE else (INTERIOR,))
