"""A search for several local minima, from many starts."""

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input.arrays import Array, any_array, count, positive
from .._input.constraints import Bounds, Region, as_bounds, read_bounds, read_region
from .._input.habits import forgiving
from .._parallel.outcomes import Raised
from .._parallel.workers import Spread, Workers, read_workers
from .._problem.feasibility import is_feasible, nonlinear_excess
from .._problem.statement import read_start
from .._results import MinimaxResult, Result
from .._status import Status
from .solve import minimax

#: A run that did not converge is lower than a minimum if it is so by this share of that minimum,
#: and, for a minimum of 0, by the second figure: times F at its start, if that is less than 1.
_CLEARLY_LOWER, _ZERO = 1e-6, 1e-8


@dataclass(repr=False, eq=False)
class MultistartResult(Result):
    """The distinct local minima, best first. It is also a sequence of them.

    Attributes
    ----------
    x, fun, success, status : those of the best minimum, unless a run that did not converge ended
        at a feasible point that is clearly lower, or none converged. Then they are that run's.
    minima : a `MinimaxResult` for each distinct minimum.
    counts : how many starts ended at each.
    starts : the starting points, one a row.
    failures : for each start that did not converge, by its row, its result or its exception.
    nfev, njev : the calls made by all the runs that returned.
    """

    minima: list[MinimaxResult] = field(repr=False)
    counts: list[int]
    starts: Array = field(repr=False)
    failures: dict[int, MinimaxResult | Exception] = field(repr=False)
    nfev: int
    njev: int

    def __len__(self) -> int:
        return len(self.minima)

    def __iter__(self) -> Iterator[MinimaxResult]:
        return iter(self.minima)

    def __getitem__(self, key: str | int | slice) -> Any:
        return super().__getitem__(key) if isinstance(key, str) else self.minima[key]


@dataclass
class _Run:
    fun: Callable[..., Any]
    keywords: dict[str, Any]

    def __call__(self, start: Array) -> MinimaxResult:
        return minimax(self.fun, start, **self.keywords)

    def first_value(self, start: Array) -> MinimaxResult:
        """A run that ends after one call of fun."""
        quiet: dict[str, Any] = {"maxfev": 1, "callback": None, "options": None}
        return minimax(self.fun, start, **self.keywords | quiet)

    def witness(self, start: Array) -> list[Array]:
        """The values of fun and of the nonlinear constraints."""
        first = self.first_value(start)
        region = read_region(None, self.keywords.get("constraints"), start.size, keep_sparse=True)
        return [first.values, nonlinear_excess(region, first.x)]


@forgiving("func", "f")
def multistart(
    fun: Callable[..., Any],
    bounds: Any,
    *,
    n_starts: int = 32,
    seed: int | np.random.Generator | None = 0,
    x0: ArrayLike | None = None,
    xtol: float = 1e-3,
    progress: bool | Callable[[int, int], Any] = False,
    workers: Workers = None,
    **keywords: Any,
) -> MultistartResult:
    """Run `minimax` from a Latin hypercube of starts, and return the distinct local minima.

    Parameters
    ----------
    fun : callable
        As in `minimax`.
    bounds : Bounds, one (lb, ub), or a (min, max) pair for each variable
        Finite. They hold for the starts and for the solves.
    n_starts : int
    seed : int, Generator or None
        The same seed gives the same result, with any `workers`.
    x0 : array_like, optional
        A start of your own, to be the first.
    xtol : float
        Minima are the same if they differ by less than this share of the bounds' width.
    progress : bool or callable
        True shows a counter on standard error. A callable gets (starts done, n_starts).
    workers : int or map-like callable, optional
        Spreads the starts.
    **keywords
        Passed to `minimax`: `jac`, `absolute`, `constraints` and so on. Limits such as
        `maxtime` hold for each start.

    Returns
    -------
    MultistartResult
        A start that fails or raises is kept in `failures`. Only if all raise is the first
        exception raised here.

    Raises
    ------
    ValueError
        If a bound is not finite, and as in `minimax`.
    TypeError
        If an argument is of the wrong kind.

    Examples
    --------
    >>> found = multistart(lambda x: [(x[0] ** 2 - 1) ** 2 + x[0] / 10], [(-2, 2)])
    >>> [round(float(minimum.x[0]), 2) for minimum in found]
    [-1.01, 0.99]
    """
    bounds = as_bounds(Bounds() if bounds is None else bounds)
    widest = max(any_array(bounds.lb, "bounds"), any_array(bounds.ub, "bounds"), key=np.size)
    first, shape = read_start(np.zeros(widest.shape) if x0 is None else x0)
    lower, upper = read_bounds(bounds, len(first), shape)
    if not np.isfinite(upper - lower).all():
        raise ValueError("bounds must be finite, since the starts are drawn within them")
    xtol = positive(xtol, "xtol")
    starts = _latin_hypercube(lower, upper, count(n_starts, "n_starts", least=1), seed)
    if x0 is not None:
        starts[0] = first
    starts = starts.reshape(len(starts), *(shape or first.shape))
    if isinstance(keywords.get("constraints"), Iterator):
        keywords["constraints"] = list(keywords["constraints"])
    region = read_region(bounds, keywords.get("constraints"), len(lower), shape, keep_sparse=True)
    solve = _Run(fun, {**keywords, "bounds": bounds})
    spread = Spread(solve, read_workers(workers), solve.witness)

    def run_all() -> MultistartResult:
        outcomes = []
        for outcome in spread(list(starts)):
            outcomes.append(outcome.error if isinstance(outcome, Raised) else outcome)
            if progress:
                (progress if callable(progress) else _show_progress)(len(outcomes), len(starts))
        return _summarise(outcomes, starts, xtol * (upper - lower))

    try:
        found = run_all()
        if not spread.confirm(found.x):
            found = run_all()
    finally:
        spread.close()
    return _with_lower_failure(found, solve, region) if found.success else found


def _latin_hypercube(lower: Array, upper: Array, size: int, seed: Any) -> Array:
    rng = np.random.default_rng(seed)
    strata = rng.permuted(np.tile(np.arange(size), (len(lower), 1)), axis=1).T
    shares: Array = (strata + rng.random(strata.shape)) / size
    return lower + (upper - lower) * shares


def _show_progress(done: int, total: int) -> None:
    end = "\n" if done == total else ""
    print(f"\rmultistart: {done}/{total} starts", end=end, file=sys.stderr, flush=True)


def _summarise(outcomes: list[Any], starts: Array, resolution: Array) -> MultistartResult:
    runs = [outcome for outcome in outcomes if isinstance(outcome, MinimaxResult)]
    if not runs:
        raise outcomes[0]
    runs.sort(key=lambda run: (not run.success, np.nan_to_num(run.fun, nan=np.inf)))
    minima: list[MinimaxResult] = []
    counts: list[int] = []
    for run in runs:
        if not run.success:
            break
        for i, known in enumerate(minima):
            if (abs(run.x - known.x).ravel() <= resolution).all():
                counts[i] += 1
                break
        else:
            minima.append(run)
            counts.append(1)
    failures = {i: o for i, o in enumerate(outcomes) if not getattr(o, "success", False)}
    best = runs[0]
    message = f"{sum(counts)} of {len(starts)} starts converged, to {len(minima)} distinct minima."
    if not minima:
        message = f"None of the {len(starts)} starts converged. {best.message}"
    return MultistartResult(
        message, best.status, best.fun, best.x, minima, counts, starts, failures,
        sum(run.nfev for run in runs), sum(run.njev for run in runs),
    )  # fmt: skip


def _with_lower_failure(found: MultistartResult, solve: _Run, region: Region) -> MultistartResult:
    """The runs into the lowest well may all fail, as they do at a kink. That must not hide it."""
    goal = found.fun - _CLEARLY_LOWER * abs(found.fun) - (found[0].noise or 0)
    lower = [
        (run.fun, i, run)
        for i, run in found.failures.items()
        if isinstance(run, MinimaxResult) and run.status is not Status.INFEASIBLE and run.fun < goal
    ]
    for value, i, run in sorted(lower):
        if region.nonlinear and not is_feasible(region, run.x.ravel(), found.starts[i]):
            continue
        if value >= goal - _ZERO:  # only the units of F can tell whether both are zero
            first = solve.first_value(found.starts[i])
            found = replace(found, nfev=found.nfev + first.nfev, njev=found.njev + first.njev)
            if value >= goal - _ZERO * min(1, abs(first.fun)):
                break
        message = f"{found.message} But start {i} ended lower than they did. {run.message}"
        return replace(found, message=message, status=run.status, fun=run.fun, x=run.x)
    return found
