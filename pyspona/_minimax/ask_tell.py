"""`minimax` with the loop in the caller's hands."""

import warnings
import weakref
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._dense.loop import Run, feasible_start
from .._input.arrays import Array, number_array, real_array
from .._input.habits import refuse_keywords
from .._problem.moduli import Objective
from .._problem.options import DRIVERS, Settings
from .._problem.statement import Statement, read_start
from .._results import MinimaxResult
from .._status import NotFiniteAtStartError, Status

_History = list[tuple[Array, Any]]  #: points, each with its values and Jacobian
_ENDED = "the solve has ended: call result()"
_FEASIBLE = 1e-9  #: a relative violation that does not count, in choosing where to go on from


class AskTell:
    """Minimise a maximum whose values come from outside: a measurement, say, or a batch job.

    It visits the same points as `minimax` with a dense method. It can be pickled between any two
    calls, and goes on by replaying what it was told. If another release would have asked for other
    points, it keeps those values, warns, and goes on from the best.

    Parameters
    ----------
    x0, absolute, bounds, constraints, method, tol, maxiter, maxfev, noise, diff_step, options
        As in `minimax`. Nonlinear constraints are functions, which it calls itself.
    jac : bool or "3-point"
        True if each `tell` will bring the Jacobian too. Otherwise it is differenced.
    **unknown
        Refused.

    Raises
    ------
    ValueError, TypeError, MemoryError
        As in `minimax`.

    Examples
    --------
    >>> solver = AskTell([5.0])
    >>> while not solver.done:
    ...     x = solver.ask()
    ...     solver.tell([x[0] ** 2, (x[0] - 2) ** 2])
    >>> round(solver.result().fun, 6)
    1.0
    """

    def __init__(
        self,
        x0: ArrayLike,
        *,
        jac: bool | str | None = False,
        absolute: ArrayLike = False,
        bounds: Any = None,
        constraints: Any = (),
        method: str = "auto",
        tol: float | None = None,
        maxiter: int | None = None,
        maxfev: int | None = None,
        noise: ArrayLike | None = None,
        diff_step: ArrayLike | None = None,
        options: Mapping[str, Any] | None = None,
        **unknown: Any,
    ) -> None:
        refuse_keywords("AskTell", unknown)
        if callable(jac) or (isinstance(jac, str) and jac == "cs"):
            raise ValueError("jac of AskTell must be True, False, '2-point' or '3-point'")
        self._keywords = {
            "x0": real_array(x0, "x0").copy(), "jac": jac, "absolute": absolute, "bounds": bounds,
            "constraints": constraints, "method": method, "options": options, "tol": tol,
            "maxiter": maxiter, "maxfev": maxfev, "noise": noise, "diff_step": diff_step,
        }  # fmt: skip
        self._told: list[Any] = []
        self._asked: list[Array] = []
        self._earlier: _History = []  # told before a restart
        self._known: dict[bytes, Any] = {}
        self._answers = answers = deque[Any]()
        self._problem = _statement(self._keywords, lambda x: answers.popleft())
        self._run: Run | None = None
        x, status = feasible_start(self._problem, self._problem.x0)
        self._result = None if status is Status.CONVERGED else self._problem.unstarted(x, status)
        self._points = x[None]

    @property
    def done(self) -> bool:
        """Whether the solve has ended."""
        return self._result is not None

    def ask_batch(self) -> Array:
        """All the points that are wanted now, one a row. Call `tell` once for each, in order."""
        if self.done:
            raise RuntimeError(_ENDED)
        points = self._points[len(self._answers) :].copy()
        if self._known:
            points = points[[x.tobytes() not in self._known for x in points]]
        return points.reshape(len(points), *(self._problem.x_shape or points.shape[1:]))

    def ask(self) -> Array:
        """The next point. It stays the same until `tell` has its values."""
        if self.done:
            raise RuntimeError(_ENDED)
        x: Array = self._points[len(self._answers)].copy()
        return x.reshape(self._problem.x_shape or x.shape)

    def tell(self, values: ArrayLike, jac: ArrayLike | None = None) -> None:
        """Give the values at the point of `ask`, or one NaN if they could not be had.

        Raises
        ------
        ValueError
            If their number has changed, or `jac` is missing or of the wrong size. Tell them again.
        RuntimeError
            If the solve has ended.
        """
        x = self.ask()
        answer = self._checked(values, jac, x.size)
        self._take(answer)
        try:
            self._go_on()
        except BaseException as error:
            problem = self._problem
            self.__setstate__(self.__getstate__())  # as it was before this call
            if isinstance(error, NotFiniteAtStartError):
                raise problem.start_error(error) from None
            raise
        self._told.append(answer)
        self._asked.append(x)

    def _take(self, answer: tuple[Any, Any]) -> None:
        self._answers.append(answer if self._problem.objective.call.gives_both else answer[0])

    def _go_on(self) -> None:
        """Until a point is wanted whose values are not known."""
        while not self.done:
            if len(self._answers) == len(self._points):
                self._advance()
            elif answer := self._known.get(self._points[len(self._answers)].tobytes()):
                self._take(answer)
                self._problem.objective.nfev -= 1  # it was counted when it was told
            else:
                return

    def _checked(self, values: Any, jac: Any, n: int) -> tuple[Any, Any]:
        f, objective = number_array(values, "values").copy(), self._problem.objective
        if f.size == 1 and not np.isfinite(f).all():
            return f, f if objective.call.gives_both else None
        if objective.size not in (-1, f.size):
            raise ValueError(
                f"the number of values changed from {objective.size} to {f.size}. Each call of "
                "tell takes those of one point, after ask_batch too"
            )
        if (jac is not None) != objective.call.gives_both:
            raise ValueError("tell takes a Jacobian if, and only if, AskTell was given jac=True")
        slopes = None if jac is None else number_array(jac, "jac").copy()
        if slopes is not None and slopes.size != f.size * n:
            raise ValueError(f"jac must have shape {(f.size, n)}, but has shape {slopes.shape}")
        return f, slopes

    def _advance(self) -> None:
        if self._run is None:
            problem, x = self._problem, self._points[0].copy()
            f = problem.take_first_values(x)
            self._run = Run(problem, x, f, problem.plan_at(x, f).methods[0])
            weakref.finalize(self, self._run.close)
        else:
            self._run.answer()
        while self._run.request and not self._run.calls():
            self._run.answer()
        if self._run.request:
            self._points = self._run.points()
        else:
            self._result = self._run.result()

    def result(self) -> MinimaxResult:
        """The result. If the solve has not ended, it is stopped at the best point so far."""
        if self._result is None:
            if self._run is None:
                raise RuntimeError("there is no result before the first tell")
            self._run.finish(Status.STOPPED)
            self._result = self._run.result()
            self._result.message = "Stopped: result() was called before the end."
        return self._result

    def __getstate__(self) -> dict[str, Any]:
        return {
            "keywords": self._keywords,
            "asked": self._asked,
            "told": self._told,
            "earlier": self._earlier,
            "result": self._result,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Replay what was told. Another release or build may ask for other points. The solve then
        starts afresh from the best point, and never takes a value for the wrong point."""
        self._start_again(state["keywords"], state.get("earlier", []))
        if state["result"] is not None:
            self._result = state["result"]
            return
        history = list(zip(state["asked"], state["told"], strict=True))
        for x, answer in history:
            if self.done or not np.array_equal(self.ask(), x):
                break
            self.tell(*answer)
        else:
            return
        warnings.warn(
            f"This AskTell was saved by another release or build of pyspona, which asked for other "
            f"points. It keeps the {len(history)} values it was told, and goes on from the best.",
            stacklevel=2,
        )
        known = [*self._earlier, *history]
        self._start_again(state["keywords"] | {"x0": _best_told(known, state["keywords"])}, known)

    def _start_again(self, keywords: dict[str, Any], earlier: _History) -> None:
        """The earlier values count as calls, and their points are not asked for again."""
        AskTell.__init__(self, **keywords)
        self._earlier = earlier
        self._known = {x.tobytes(): answer for x, answer in earlier}
        self._problem.objective.nfev = len(earlier)
        self._go_on()


def _best_told(history: _History, keywords: dict[str, Any]) -> Array:
    """Feasibility comes first, and then the maximum."""

    def rank(entry: tuple[Array, Any]) -> tuple[float, float]:
        x, answer = entry
        if not np.isfinite(answer[0]).all():
            return np.inf, np.inf
        problem = _statement(keywords | {"x0": x, "jac": None}, lambda x: answer[0])
        rows = problem.take_first_values(problem.x0)
        region, limited = problem.region, rows[len(problem.absolute) :]
        values = np.r_[limited, region.A @ problem.x0, problem.x0]
        lower, upper = np.r_[problem.floor, region.lower], np.r_[problem.ceiling, region.upper]
        excess = np.maximum(lower - values, values - upper) / (1 + abs(values))
        return max(excess.max(), _FEASIBLE), problem.levels(rows).max()

    return min(history, key=rank)[0]


def _statement(keywords: dict[str, Any], fun: Callable[[Array], Any]) -> Statement:
    limits = {name: keywords[name] for name in ("tol", "maxiter", "maxfev", "noise", "diff_step")}
    settings = Settings(keywords["method"], keywords["options"], **limits)
    if settings.method not in DRIVERS:
        raise ValueError(f"AskTell has no method {settings.method!r}: it runs the dense methods")
    start, shape = read_start(keywords["x0"])
    return Statement(
        Objective(fun, keywords["jac"], (), shape), start, keywords["absolute"], keywords["bounds"],
        keywords["constraints"], settings, None, None,
    )  # fmt: skip
