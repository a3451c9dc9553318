"""Solvers side by side on a set of problems, with the calls counted and the answers judged here."""

import inspect
import os
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

from .._input.arrays import Array, count, positive, real_array
from .._input.habits import refuse_keywords
from .._minimax.solve import minimax
from .._problem.options import Settings
from .._status import Status
from ..problems import Problem, get
from ..problems._problem import first_point, largest, watched
from ._comparison import Comparison, Outcome
from ._slsqp import slsqp

_ZERO = 1e-8  #: the default `atol`, for a problem whose F starts at 1 or more
_PATIENCE = 2.0  #: seconds, between two lines of progress


class _Solver(NamedTuple):
    run: Callable[[Problem], Any]
    jac: Callable[..., Any] | None = None  #: its own, which takes the place of the problem's


class _Record(NamedTuple):
    """An evaluation at a feasible point that was lower than all before it."""

    fun: float
    nfev: int
    njev: int


class _Meter:
    """Counts and watches the calls that one solver makes of one problem."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.nfev = self._jacobians = 0
        self.records: list[_Record] = []
        self.own_seconds = 0.0
        self._latest = np.empty(0)  #: the point of the last call of fun
        self._identity = os.getpid(), id(self)

    @property
    def njev(self) -> int:
        """Where fun gives the Jacobian too, each call counts in both, as in `minimax`."""
        return self.nfev if self._problem._gives_both and self._jacobians else self._jacobians

    def wrap(self, function: Callable[..., Array], is_jacobian: bool) -> Callable[..., Array]:
        def jacobian(x: Array) -> Array:
            self._refuse_a_copy()
            self._jacobians += 1
            if self._problem._gives_both and not np.array_equal(x, self._latest):
                self._values(self._problem.fun, x)
            return function(x)

        return jacobian if is_jacobian else lambda x: self._values(function, x)

    def _refuse_a_copy(self) -> None:
        """A worker has a copy of the meter, whose counts would be lost."""
        if self._identity != (os.getpid(), id(self)):
            raise RuntimeError(
                "compare cannot count calls that are made in another process: run this solver "
                "without workers"
            )

    def _values(self, function: Callable[..., Array], x: Array) -> Array:
        self._refuse_a_copy()
        self.nfev += 1
        self._latest = x.copy()
        f = function(x.copy())
        if not np.iscomplexobj(x) and f.size == self._problem.m:
            self._note(x, f)
        return f

    def _note(self, x: Array, f: Array) -> None:
        start, value = time.perf_counter(), largest(f, self._problem.absolute)
        lowest = self.records[-1].fun if self.records else np.inf
        # The solver did not ask for the constraints here, and they need not be defined.
        with suppress(Exception):
            if value < lowest and self._problem.is_feasible(x):
                self.records.append(_Record(value, self.nfev, self.njev))
        self.own_seconds += time.perf_counter() - start


def _run(problem: Problem, solver: _Solver, outcome: Outcome) -> list[_Record]:
    """Fill in the outcome. If its answer is feasible, return the records that led to it."""
    if solver.jac:
        problem = replace(problem, _jacobian=solver.jac, _gives_both=False)
    meter = _Meter(problem)
    metered, start = watched(problem, meter.wrap), time.perf_counter()
    try:
        try:
            answer = solver.run(metered)
        finally:
            outcome.seconds = time.perf_counter() - start - meter.own_seconds
            outcome.nfev, outcome.njev = meter.nfev, meter.njev

        def reported(name: str) -> Any:
            if hasattr(answer, "__array__"):  # x itself, though a Series may have an entry "x"
                return None
            return answer.get(name) if isinstance(answer, Mapping) else getattr(answer, name, None)

        x = answer if reported("x") is None else reported("x")
        x = np.empty(0) if x is None else real_array(x, "the solver's x")
        if x.size != problem.n or not np.isfinite(x).all():
            raise ValueError(f"the solver must return {problem.n} finite numbers, or a result")
        outcome.x = x.reshape(np.shape(problem.x0)).copy()
        outcome.nit = None if reported("nit") is None else count(reported("nit"), "nit")
        outcome.success = None if reported("success") is None else bool(reported("success"))
        outcome.unbounded = reported("status") is Status.UNBOUNDED
        outcome.fun, outcome.violation = problem.value(outcome.x.copy()), problem.violation(x)
        if np.isfinite(outcome.fun) and problem.is_feasible(x):
            return [*meter.records, _Record(outcome.fun, meter.nfev, meter.njev)]
    except Exception as error:
        outcome.error = f"{type(error).__name__}: {error}".removesuffix(": ")
    return []


def _read_solver(heading: str, solver: Any) -> _Solver:
    if isinstance(solver, str) and solver.upper() == "SLSQP":
        if not find_spec("scipy"):
            raise ImportError("SLSQP is SciPy's: run `pip install scipy`")
        return _Solver(
            lambda p: slsqp(
                p.fun, p.jac if p.has_jac else None, p.x0, p.absolute, p.bounds, p.constraints
            )
        )
    keywords = {"method": solver} if isinstance(solver, str) else solver
    if isinstance(keywords, Mapping):
        # A mistake here would fail every cell, so it is better raised at once.
        refuse_keywords("minimax", keywords.keys() - inspect.signature(minimax).parameters.keys())
        limits = {name: keywords.get(name) for name in ("tol", "maxiter", "maxfev", "maxtime")}
        Settings(keywords.get("method"), keywords.get("options"), **limits)
        rest = dict(keywords)
        jac = rest.pop("jac") if callable(rest.get("jac")) else None
        return _Solver(lambda problem: problem.solve(**rest), jac)
    if not callable(solver):
        raise TypeError(
            f"solver {heading!r} must be a method's name, 'SLSQP', a dict of keywords for minimax, "
            f"or a function of the problem, not a {type(solver).__name__}"
        )
    return _Solver(solver)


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

        _judge(found, name, problem, {h: made for h, made in records.items() if made}, atol)
    return found


def _judge(
    found: Comparison,
    name: str,
    problem: Problem,
    records: dict[str, list[_Record]],
    atol: float | None,
) -> None:
    """Settle the problem's best value, and which runs reached it. `records` holds the runs that
    ended at a feasible point."""
    runs = [found[name, heading] for heading in records]
    found.sizes[name] = problem.n
    if problem.best is None and any(run.unbounded for run in runs):
        found.best[name] = -np.inf
        found.notes[name] = "the problem appears to be unbounded, so no run counts as solved."
        return
    least = min((run.fun for run in runs), default=np.nan)
    best = found.best[name] = least if problem.best is None else problem.best
    if not runs:
        return
    allowed = found.tol * abs(best) + (_ZERO * _first_size(problem) if atol is None else atol)
    solved = [run for run in runs if run.fun <= best + allowed and not run.unbounded]
    for run in solved:
        run.solved = True
        run.first_solved = next(r[1:] for r in records[run.solver] if r.fun <= best + allowed)
    if least < best - allowed:
        found.notes[name] = f"the given best F was beaten: a run reached {least:.10g}."
    elif problem.best is None and not any(run.success for run in solved):
        found.notes[name] = (
            "the best F is only the least value reached, and no run that reached it reported "
            "success. It may not be a minimum."
        )


def _first_size(problem: Problem) -> float:
    first = abs(problem.value(first_point(problem)))
    return first if 0 < first < 1 else 1
