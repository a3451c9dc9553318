"""Minimax and dense quadratic programming: Lukšan's SPONA routines, rewritten from the papers."""

from importlib.metadata import version as _version

from ._abs_qp import solve_abs_qp
from ._check_jacobian import JacobianCheck, check_jacobian
from ._constraints import Bounds, LinearConstraint, NonlinearConstraint
from ._fitting import chebyshev, fit
from ._goal import goal_attain
from ._min_norm import MinNormPath, min_norm, min_norm_path
from ._minimax import minimax
from ._minimax_qp import minimax_qp
from ._multistart import MultistartResult, multistart
from ._qp import solve_qp
from ._results import Certificate, Iterate, MinimaxResult, QPResult
from ._status import Status

from . import fortran, plot, problems, tables  # isort: skip

__version__ = _version("pyspona")

__all__ = [
    "Bounds",
    "Certificate",
    "Iterate",
    "JacobianCheck",
    "LinearConstraint",
    "MinNormPath",
    "MinimaxResult",
    "MultistartResult",
    "NonlinearConstraint",
    "QPResult",
    "Status",
    "chebyshev",
    "check_jacobian",
    "fit",
    "fortran",
    "goal_attain",
    "min_norm",
    "min_norm_path",
    "minimax",
    "minimax_qp",
    "multistart",
    "plot",
    "problems",
    "solve_abs_qp",
    "solve_qp",
    "tables",
]
