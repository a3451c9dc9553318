"""`minimax` with the loop in the caller's hands."""

import weakref
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._dense.loop import Run, feasible_start
from .._input.arrays import Array, number_array
from .._input.habits import refuse_keywords
from .._problem.moduli import Objective
from .._problem.options import DRIVERS, Settings
from .._problem.statement import Statement, read_start
from .._results import MinimaxResult
from .._status import Status


class AskTell:
    """Minimise a maximum whose values come from outside: a measurement, say, or a batch job.

    It visits the same points as `minimax` with a dense method. It can be pickled between any two
    calls, and goes on by replaying what it was told.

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
        limits = {
            "tol": tol,
            "maxiter": maxiter,
            "maxfev": maxfev,
            "noise": noise,
            "diff_step": diff_step,
        }
        self._keywords = limits | {
            "x0": np.array(x0), "jac": jac, "absolute": absolute, "bounds": bounds,
            "constraints": constraints, "method": method, "options": options,
        }  # fmt: skip
        settings = Settings(method, options, **limits)
        if settings.method not in DRIVERS:
            raise ValueError(f"AskTell has no method {method!r}: it runs the dense methods")
        start, shape = read_start(x0)
        self._told: list[Any] = []
        self._asked: list[Array] = []
        self._answers = answers = deque[Any]()
        objective = Objective(lambda x: answers.popleft(), jac, (), shape)
        self._problem = Statement(
            objective, start, absolute, bounds, constraints, settings, None, None
        )
        self._run: Run | None = None
        x, status = feasible_start(self._problem)
        self._result = None if status is Status.CONVERGED else self._problem.unstarted(x, status)
        self._points = x[None]

    @property
    def done(self) -> bool:
        """Whether the solve has ended."""
        return self._result is not None

    def ask_batch(self) -> Array:
        """All the points that are wanted now, one a row, in the order that `tell` takes them."""
        if self.done:
            raise RuntimeError("the solve has ended: call result()")
        points = self._points[len(self._answers) :].copy()
        return points.reshape(len(points), *(self._problem.x_shape or points.shape[1:]))

    def ask(self) -> Array:
        """The next point. It stays the same until `tell` has its values."""
        return np.asarray(self.ask_batch()[0])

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
        self._answers.append(answer if self._problem.objective.call.gives_both else answer[0])
        if len(self._answers) == len(self._points):
            try:
                self._advance()
            except BaseException:
                self.__setstate__(self.__getstate__())  # as it was before this call
                raise
        self._told.append(answer)
        self._asked.append(x)

    def _checked(self, values: Any, jac: Any, n: int) -> tuple[Any, Any]:
        f, objective = number_array(values, "values").copy(), self._problem.objective
        if f.size == 1 and not np.isfinite(f).all():
            return f, f if objective.call.gives_both else None
        if objective.size not in (-1, f.size):
            raise ValueError(f"the number of values changed from {objective.size} to {f.size}")
        if (jac is not None) != objective.call.gives_both:
            raise ValueError("tell takes a Jacobian if, and only if, AskTell was given jac=True")
        slopes = None if jac is None else number_array(jac, "jac").copy()
        if slopes is not None and slopes.size != f.size * n:
            raise ValueError(f"jac must have shape {(f.size, n)}, but has shape {slopes.shape}")
        return f, slopes

    def _advance(self) -> None:
        if self._run is None:
            self._run = Run(self._problem, self._points[0].copy())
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
            "result": self._result,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Another build may round differently and so ask for other points. It then starts afresh
        from the best point that it was told of, and never takes a value for the wrong point."""
        AskTell.__init__(self, **state["keywords"])
        if state["result"] is not None:
            self._result = state["result"]
            return
        for x, answer in zip(state["asked"], state["told"], strict=True):
            if self.done or not np.array_equal(self.ask(), x):
                AskTell.__init__(
                    self, **state["keywords"] | {"x0": _best_told(state, self._problem)}
                )
                return
            self.tell(*answer)


def _best_told(state: dict[str, Any], problem: Statement) -> Array:
    if not hasattr(problem, "absolute"):
        return np.asarray(state["keywords"]["x0"])
    tops = [
        problem.levels(problem.objective.to_rows(f.ravel())).max()
        if np.isfinite(f).all()
        else np.inf
        for f, _ in state["told"]
    ]
    return np.asarray(state["asked"][np.argmin(tops)])
