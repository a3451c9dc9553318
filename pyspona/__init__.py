"""Minimax and dense quadratic programming: Lukšan's SPONA routines, rewritten from the papers."""

from importlib.metadata import version as _version

from ._approximate.approximate import approximate
from ._approximate.approximation import Approximation
from ._fir.fir import fir
from ._fir.result import FilterResult
from ._fitting.chebyshev import chebyshev
from ._fitting.fit import fit
from ._input.constraints import Bounds, LinearConstraint, NonlinearConstraint
from ._minimax.ask_tell import AskTell
from ._minimax.check_jacobian import JacobianCheck, check_jacobian
from ._minimax.goal import goal_attain
from ._minimax.multistart import MultistartResult, multistart
from ._minimax.solve import minimax
from ._qp.absolute import solve_abs_qp
from ._qp.convex import solve_qp
from ._qp.factored import QP
from ._qp.min_norm import MinNormPath, min_norm, min_norm_path
from ._qp.minimax import minimax_qp
from ._results import Certificate, Iterate, MinimaxResult, QPResult
from ._semi_infinite.family import SemiInfiniteConstraint
from ._semi_infinite.result import SemiInfiniteResult
from ._semi_infinite.solve import semi_infinite
from ._status import Status

from . import _pickles, fortran, plot, problems, tables, testing  # isort: skip

__version__ = _version("pyspona")

__all__ = [
    "QP",
    "Approximation",
    "AskTell",
    "Bounds",
    "Certificate",
    "FilterResult",
    "Iterate",
    "JacobianCheck",
    "LinearConstraint",
    "MinNormPath",
    "MinimaxResult",
    "MultistartResult",
    "NonlinearConstraint",
    "QPResult",
    "SemiInfiniteConstraint",
    "SemiInfiniteResult",
    "Status",
    "approximate",
    "chebyshev",
    "check_jacobian",
    "fir",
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
    "semi_infinite",
    "solve_abs_qp",
    "solve_qp",
    "tables",
    "testing",
]

_pickles.publish(__name__, __all__)
_pickles.alias_moved_modules()
