"""Which methods a problem is given to, and in what order. Nothing here evaluates or solves.

The default estimates each method's time from the n variables, the m rows, of which k are
constraints, and the e entries of their Jacobian. The unit is some tens of nanoseconds, and the
constants are rough fits to the sizes at which the methods take equally long.

    dense      n^2 (n + m + 10 min(k, n)), as at most n constraints are active; 3% of that for a
               linear fit
    limited    2e6 + n (6 m^2 + 400 k^2); without Jacobians, 3e9 in place of 2e6
    interior   5e5 + 2 e^2 / m + c (3e5 + 150 e), where a Hessian takes c Jacobians

The dense method's test of a minimum is the surest, so it comes last, and the others go before it if
they are cheaper. The interior-point method needs a sparse Jacobian. It is assumed to have c = 1,
and hands over as soon as it finds a c at which the next method is cheaper. The limited-memory
method is assumed to take 300 steps, and hands over once its steps have cost the dense estimate.

The methods of one solve share its limits on iterations, calls and time, which `Statement` holds.
"""

import math
from typing import Any, NamedTuple

from .._input.sparse import is_sparse
from .._status import Status

DENSE, LIMITED, INTERIOR = "dense", "limited", "interior"

_LINEAR_SHARE, _PER_CONSTRAINT = 0.03, 10
#: Without derivatives an iteration takes n calls, so the limited-memory method's further iterations
#: cost more.
_LIMITED_START, _LIMITED_DIFFERENCED = 2e6, 3e9
_PER_ROW_PAIR, _PER_CONSTRAINT_PAIR, _LIMITED_STEPS = 6, 400, 300
_INTERIOR_START, _PER_SPARSE_PRODUCT, _PER_JACOBIAN, _PER_ENTRY = 5e5, 2, 3e5, 150
_FEW_JACOBIANS = 30  #: for a Hessian, which are never a reason to hand over
_SPARSE = 0.25  #: the largest share of entries in a Jacobian that is only partly given as sparse
_SMALL = 64  #: variables, below which the dense method is always the quickest
_FITS_DENSE = 2000  #: variables, up to which the dense method is there to fall back on
_MANY, _PER_ROW, _MOST_ROWS = 400, 20, 500  #: of `has_few_rows`

#: Any other end of a nonlinear solve is a verdict, or a limit that the next method would meet too.
_STALLS = (Status.STALLED,)
#: The dense method solves a linear fit exactly, so it has the last word on any such failure.
_LINEAR_FAILURES = (Status.STALLED, Status.INFEASIBLE, Status.UNBOUNDED, Status.ITERATION_LIMIT)


class Outline(NamedTuple):
    """What the choice depends on."""

    n: int
    rows: int  #: the functions and the constraints, without the bounds
    entries: int  #: of their Jacobian
    constraints: int = 0  #: the rows that are not functions
    has_sparse_functions: bool = False  #: the functions' Jacobian, or its pattern, is sparse
    is_differenced: bool = False  #: some Jacobian is not given
    is_linear_fit: bool = False  #: the problem is that of `chebyshev`
    has_maxiter: bool = False  #: the caller has limited the iterations of such a fit


class Plan(NamedTuple):
    methods: tuple[str, ...]  #: to be tried in this order
    failures: tuple[Status, ...] = _STALLS  #: with which a method hands over to the next
    #: The interior-point method also hands over if a Hessian would take more Jacobians than this.
    most_jacobians: float = math.inf
    most_steps: float = math.inf  #: after which the limited-memory method hands over

    def hands_over(self, method: str, status: Status) -> bool:
        return method != self.methods[-1] and status in self.failures


ONLY_DENSE = Plan((DENSE,))


def plan(problem: Outline, method: str = "auto") -> Plan:
    """`method` is the caller's choice, which stands alone unless it is "auto"."""
    if method != "auto":
        return Plan((method,))
    if problem.n < _SMALL:
        return ONLY_DENSE
    n, rows, entries = problem.n, problem.rows, problem.entries
    dense: float = n**2 * (n + rows + _PER_CONSTRAINT * min(problem.constraints, n))
    dense *= _LINEAR_SHARE if problem.is_linear_fit else 1
    limited = _LIMITED_DIFFERENCED if problem.is_differenced else _LIMITED_START
    limited += n * (_PER_ROW_PAIR * rows**2 + _PER_CONSTRAINT_PAIR * problem.constraints**2)
    interior = _INTERIOR_START + _PER_SPARSE_PRODUCT * entries**2 / max(rows, 1)
    per_jacobian = 0 if problem.is_linear_fit else _PER_JACOBIAN + _PER_ENTRY * entries

    methods, fits_dense = [], n <= _FITS_DENSE
    following = dense if fits_dense else math.inf
    if limited < dense and not problem.is_linear_fit:
        methods, following = [LIMITED], limited
    is_sparse_enough = problem.has_sparse_functions or entries <= _SPARSE * n * rows
    if is_sparse_enough and (interior + per_jacobian < dense or not fits_dense):
        methods.insert(0, INTERIOR)
    # In a linear fit the dense method counts pivots, which cannot share a limit with Newton steps.
    if not methods or (fits_dense and not (problem.is_linear_fit and problem.has_maxiter)):
        methods.append(DENSE)
    if problem.is_linear_fit:
        return Plan(tuple(methods), _LINEAR_FAILURES)
    most_jacobians = max((following - interior) / per_jacobian, _FEW_JACOBIANS)
    most_steps = _LIMITED_STEPS * dense / limited if fits_dense else math.inf
    return Plan(tuple(methods), _STALLS, most_jacobians, most_steps)


def has_few_rows(n: int, rows: int) -> bool:
    return n >= _MANY and rows <= min(n // _PER_ROW, _MOST_ROWS)


def count_entries(block: Any, rows: int, n: int) -> int:
    """Of some rows of a Jacobian. Anything but a sparse matrix counts as full."""
    return int(block.nnz) if is_sparse(block) else rows * n


def is_small(n: int, method: str) -> bool:
    """Whether the plan is the dense method alone, whatever the rows are."""
    return method == "auto" and n < _SMALL


def heeds_sparsity(n: int, method: str) -> bool:
    """Whether the plan depends on the entries of the Jacobian, so that they must be looked at."""
    return method == "auto" and n >= _SMALL


def plan_start(n: int, A: Any, has_scipy: bool) -> Plan:
    """The methods that look for a first point within the linear constraints, whose matrix is A.
    This is for a solve that heeds sparsity: its own plan needs the Jacobian at that point."""
    rows = A.shape[0]
    is_too_large = n > _FITS_DENSE and not has_few_rows(n, rows)
    if not (is_sparse(A) or (is_too_large and has_scipy)):
        return ONLY_DENSE
    return Plan((INTERIOR, DENSE) if n <= _FITS_DENSE else (INTERIOR,))
