"""Solvers side by side on a set of problems, with the calls counted and the answers judged here."""

import inspect
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

from .._input.arrays import Array, count, positive, real_array
from .._input.habits import refuse_keywords
from .._minimax.solve import minimax
from .._problem.options import Settings
from ..problems import Problem, get
from ..problems._problem import largest, watched
from ._comparison import Comparison, Outcome
from ._slsqp import slsqp

Solver = Callable[[Problem], Any]

_ZERO = 1e-8  #: the default `atol`, for a problem whose F starts at 1 or more
_PATIENCE = 2.0  #: seconds, between two lines of progress


class _Record(NamedTuple):
    """An evaluation at a feasible point that was lower than all before it."""

    fun: float
    nfev: int
    njev: int


class _Meter:
    """Counts and watches the calls that one solver makes of one problem."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.nfev = self.njev = 0
        self.records: list[_Record] = []
        self.own_seconds = 0.0

    def wrap(self, function: Callable[..., Array], is_jacobian: bool) -> Callable[..., Array]:
        def jacobian(x: Array) -> Array:
            self.njev += 1
            return function(x)

        def values(x: Array) -> Array:
            self.nfev += 1
            f = function(x.copy())
            if not np.iscomplexobj(x) and f.size == self._problem.m:
                self._note(x, f)
            return f

        return jacobian if is_jacobian else values

    def _note(self, x: Array, f: Array) -> None:
        start, value = time.perf_counter(), largest(f, self._problem.absolute)
        lowest = self.records[-1].fun if self.records else np.inf
        if value < lowest and self._problem.is_feasible(x):
            self.records.append(_Record(value, self.nfev, self.njev))
        self.own_seconds += time.perf_counter() - start


def _run(problem: Problem, solver: Solver, outcome: Outcome) -> list[_Record]:
    """Fill in the outcome. If its answer is feasible, return the records that led to it."""
    meter = _Meter(problem)
    metered, start = watched(problem, meter.wrap), time.perf_counter()
    try:
        try:
            answer = solver(metered)
        finally:
            outcome.seconds = time.perf_counter() - start - meter.own_seconds
            outcome.nfev, outcome.njev = meter.nfev, meter.njev

        def reported(name: str) -> Any:
            return answer.get(name) if isinstance(answer, Mapping) else getattr(answer, name, None)

        x = answer if reported("x") is None else reported("x")
        x = np.empty(0) if x is None else real_array(x, "the solver's x")
        if x.size != problem.n or not np.isfinite(x).all():
            raise ValueError(f"the solver must return {problem.n} finite numbers, or a result")
        outcome.x = x.reshape(np.shape(problem.x0)).copy()
        outcome.nit = None if reported("nit") is None else count(reported("nit"), "nit")
        outcome.success = None if reported("success") is None else bool(reported("success"))
        outcome.fun, outcome.violation = problem.value(outcome.x.copy()), problem.violation(x)
        if np.isfinite(outcome.fun) and problem.is_feasible(x):
            return [*meter.records, _Record(outcome.fun, meter.nfev, meter.njev)]
    except Exception as error:
        outcome.error = f"{type(error).__name__}: {error}".removesuffix(": ")
    return []


def _read_solver(heading: str, solver: Any) -> Solver:
    if isinstance(solver, str) and solver.upper() == "SLSQP":
        if not find_spec("scipy"):
            raise ImportError("SLSQP is SciPy's: run `pip install scipy`")
        return lambda p: slsqp(
            p.fun, p.jac if p.has_jac else None, p.x0, p.absolute, p.bounds, p.constraints
        )
    keywords = {"method": solver} if isinstance(solver, str) else solver
    if isinstance(keywords, Mapping):
        # A mistake here would fail every cell, so it is better raised at once.
        refuse_keywords("minimax", keywords.keys() - inspect.signature(minimax).parameters.keys())
        limits = {name: keywords.get(name) for name in ("tol", "maxiter", "maxfev", "maxtime")}
        Settings(keywords.get("method"), keywords.get("options"), **limits)
        return lambda problem: problem.solve(**keywords)
    if not callable(solver):
        raise TypeError(
            f"solver {heading!r} must be a method's name, 'SLSQP', a dict of keywords for minimax, "
            f"or a function of the problem, not a {type(solver).__name__}"
        )
    return solver  # type: ignore[no-any-return]


def _by_name(pairs: Iterable[tuple[str, Any]], what: str) -> dict[str, Any]:
    named: dict[str, Any] = {}
    for name, item in pairs:
        if name in named:
            raise ValueError(f"two {what} are named {name!r}")
        named[name] = item
    if not named:
        raise ValueError(f"there are no {what} to compare")
    return named


def compare(
    problems: Iterable[Problem | str],
    solvers: Mapping[str, Any] | Iterable[Any],
    *,
    tol: float = 1e-6,
    atol: float | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Run each solver on each problem. Count its calls, and judge its answer.

    Parameters
    ----------
    problems : iterable of Problem or str
        From `pyspona.problems.define` or `get`, or the names or labels of the test problems.
    solvers : mapping
        From a heading to a method's name, a dict of keywords for `pyspona.minimax`, "SLSQP", or a
        function that takes the `Problem` and returns x or a result. In a list, each is its own
        heading. A solver that raises fails only that run.
    tol, atol : float
        A run has solved its problem if its x is feasible, by `Problem.is_feasible`, and
        ``F(x) - best <= tol * abs(best) + atol``. `atol` is for a minimum of 0. By default it is
        1e-8, or 1e-8 of the first F if that is less than 1.
    progress : bool, optional
        Whether to name each run on stderr. By default, one is named every two seconds.

    Returns
    -------
    Comparison
        For `render` and `pyspona.plot.profile`.

    Raises
    ------
    ValueError, TypeError
        If a problem or a solver is unknown, or a name is used twice.

    Examples
    --------
    >>> found = compare(["U1", "L1"], {"New": "compact", "QP": "qp"})
    >>> found["U1", "New"].nit, found["U1", "New"].solved, found.solved("QP")
    (10, True, 2)
    """
    tol, atol = positive(tol, "tol"), atol and positive(atol, "atol")
    given = [problems] if isinstance(problems, Problem | str) else problems
    cases = _by_name(
        ((p.name, p) if isinstance(p, Problem) else (p, get(p)) for p in given), "problems"
    )
    if isinstance(solvers, Mapping):
        pairs = list(solvers.items())
    else:
        listed = [solvers] if isinstance(solvers, str) or callable(solvers) else solvers
        pairs = [(getattr(solver, "__name__", str(solver)), solver) for solver in listed]
    methods = _by_name(((name, _read_solver(name, solver)) for name, solver in pairs), "solvers")

    found = Comparison(tuple(cases), tuple(methods), tol)
    last_shown, total = time.monotonic(), len(cases) * len(methods)
    for name, problem in cases.items():
        records = {}
        for heading, solver in methods.items():
            if progress or (progress is None and time.monotonic() > last_shown + _PATIENCE):
                last_shown = time.monotonic()
                print(f"[{len(found) + 1}/{total}] {name}, {heading}", file=sys.stderr, flush=True)
            found.outcomes[name, heading] = Outcome(name, heading)
            records[heading] = _run(problem, solver, found[name, heading])

        feasible = [heading for heading in methods if records[heading]]
        least = min((found[name, heading].fun for heading in feasible), default=np.nan)
        best = least if problem.best is None else problem.best
        near_zero = _ZERO * _first_size(problem) if atol is None else atol
        goal = best + tol * abs(best) + near_zero
        for heading in feasible:
            if (outcome := found[name, heading]).fun <= goal:
                outcome.solved = True
                outcome.first_solved = next(r[1:] for r in records[heading] if r.fun <= goal)
        found.sizes[name], found.best[name] = problem.n, best
    return found


def _first_size(problem: Problem) -> float:
    first = abs(problem.value(np.array(problem.x0)))
    return first if 0 < first < 1 else 1
