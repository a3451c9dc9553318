"""The four SPONA drivers under their own names, controls and counters; and compiled functions.

Each driver takes the problem as `pyspona.minimax` does (`jac`, `args`, `absolute`, `bounds`,
`constraints`, and the limits), and the controls as keywords in either case: ``MET=3`` or ``met=3``.
`compiled` turns routines in Fortran or C into a `fun` for these, and for every other solver.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, cast

from numpy.typing import ArrayLike

from ._minimax.solve import Jacobian, minimax
from ._pickles import publish
from ._problem.compiled import Compiled, compiled
from ._problem.options import CONTROLS
from ._results import MinimaxResult

__all__ = ["Compiled", "SponaResult", "compiled", "pomx61", "pomx62", "pomx65", "pomx66"]
publish(__name__, ["Compiled"])


@dataclass(repr=False, eq=False)
class SponaResult(MinimaxResult):
    """A `MinimaxResult` that also has the paper's names for its counters.

    They are the calls really made. The published tables count one more in NF and in NG.
    """

    @property
    def NI(self) -> int:
        return self.nit

    @property
    def NF(self) -> int:
        return self.nfev

    @property
    def NG(self) -> int:
        return self.njev

    ni, nf, ng = NI, NF, NG


def _run(method: str, fun: Any, x0: ArrayLike, jac: Jacobian, given: dict[str, Any]) -> SponaResult:
    options = dict(given.pop("options", None) or {})
    for name in list(given):
        if name.lower() in CONTROLS or name == "disp":
            options[name.lower()] = given.pop(name)
    result = minimax(fun, x0, jac=jac, method=method, options=options, **given)
    result.__class__ = SponaResult  # which adds no field
    return cast(SponaResult, result)


def pomx61(
    fun: Callable[..., Any], x0: ArrayLike, jac: Jacobian = None, **keywords: Any
) -> SponaResult:
    """Recursive linear programming.

    Parameters
    ----------
    fun, x0, jac
        As in `pyspona.minimax`.
    **keywords
        Its other arguments, and the controls RADIUS, EPS2 and TOL.

    Returns
    -------
    SponaResult

    Raises
    ------
    ValueError
        For a nonlinear constraint or a control out of range, and as in `pyspona.minimax`.

    References
    ----------
    .. [1] L. Lukšan, A compact variable metric algorithm for linearly constrained nonlinear
       minimax approximation, Kybernetika 21 (1985).
    """
    return _run("lp", fun, x0, jac, keywords)


def pomx62(
    fun: Callable[..., Any], x0: ArrayLike, jac: Jacobian = None, **keywords: Any
) -> SponaResult:
    """The variable metric method with horizontal steps.

    Parameters
    ----------
    fun, x0, jac
        As in `pyspona.minimax`.
    **keywords
        Its other arguments, and the controls EPS0, and those of `pomx66`.

    Returns
    -------
    SponaResult

    Raises
    ------
    ValueError
        For a nonlinear constraint or a control out of range, and as in `pyspona.minimax`.

    References
    ----------
    .. [1] L. Lukšan, A compact variable metric algorithm for linearly constrained nonlinear
       minimax approximation, Kybernetika 21 (1985).
    """
    return _run("vm", fun, x0, jac, keywords)


def pomx65(
    fun: Callable[..., Any], x0: ArrayLike, jac: Jacobian = None, **keywords: Any
) -> SponaResult:
    """The compact variable metric method, Algorithm 3.1.

    Parameters
    ----------
    fun, x0, jac
        As in `pyspona.minimax`.
    **keywords
        Its other arguments, and the controls EPS0, EPS1, EPS6, and those of `pomx66`.

    Returns
    -------
    SponaResult

    Raises
    ------
    ValueError
        For a nonlinear constraint or a control out of range, and as in `pyspona.minimax`.

    References
    ----------
    .. [1] L. Lukšan, A compact variable metric algorithm for linearly constrained nonlinear
       minimax approximation, Kybernetika 21 (1985).
    """
    return _run("compact", fun, x0, jac, keywords)


def pomx66(
    fun: Callable[..., Any], x0: ArrayLike, jac: Jacobian = None, **keywords: Any
) -> SponaResult:
    """Recursive quadratic programming.

    Parameters
    ----------
    fun, x0, jac
        As in `pyspona.minimax`.
    **keywords
        Its other arguments, and the controls MET, MOD, LINE_SEARCH, RESTART, EPS2 to EPS5, and TOL.

    Returns
    -------
    SponaResult

    Raises
    ------
    ValueError
        For a nonlinear constraint or a control out of range, and as in `pyspona.minimax`.

    References
    ----------
    .. [1] L. Lukšan, Dual method for solving a special problem of quadratic programming as a
       subproblem at nonlinear minimax approximation, Aplikace matematiky 31 (1986), 379-395.
    """
    return _run("qp", fun, x0, jac, keywords)
