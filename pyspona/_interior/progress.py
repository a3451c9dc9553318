"""The count of iterations, the limits on a solve, and the best point that it has seen."""

import time
from collections.abc import Callable

import numpy as np

from .._input.arrays import Array
from .._problem.statement import OutOfTime, State
from .._status import Status

LOWER_VIOLATION = 0.99  #: a violation has fallen if at most this share of it is left


class Ended(Exception):
    """The solve ends early, with the status that is the argument."""


class Progress:
    def __init__(
        self, maxiter: int, deadline: float, notify: Callable[[State], bool] | None = None
    ) -> None:
        self._maxiter, self.deadline, self._notify = maxiter, deadline, notify
        self.nit = 0
        #: The feasible point with the least F, or else the one with the least violation.
        self.best: State | None = None
        self._least_violation = np.inf

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    @property
    def iterations_left(self) -> int:
        return self._maxiter - self.nit

    @property
    def standing(self) -> tuple[float, float]:
        """The violation and F of the best point."""
        return self._least_violation, np.inf if self.best is None else self.best.value

    @property
    def has_been_feasible(self) -> bool:
        return self._least_violation == 0

    def improves_on(self, earlier: tuple[float, float], margin: float) -> bool:
        """Whether the best point is better than an earlier `standing`: by `margin` in F if that was
        feasible, and else in the violation."""
        (violation, value), now = earlier, self.standing
        return now[0] < LOWER_VIOLATION * violation if violation else now[1] < value - margin

    def best_state(self, status: Status) -> State:
        """What a solve reports that ends with this failure."""
        assert self.best is not None
        return self.best._replace(nit=self.nit, code=status)

    def check_time(self) -> None:
        if self.seconds_left < 0:
            raise OutOfTime

    def begin_iteration(self) -> None:
        self.check_time()
        if self.iterations_left <= 0:
            raise Ended(Status.ITERATION_LIMIT)

    def record(self, x: Array, f: Array, value: float, violation: float) -> State:
        """`violation` is zero at a feasible point."""
        state = State(x, f, np.zeros(len(f) + len(x)), value, np.inf, 0.0, self.nit, Status.STOPPED)
        if self.best is None or (violation, value) <= (self._least_violation, self.best.value):
            self.best, self._least_violation = state, violation
        return state

    def end_iteration(self, x: Array, f: Array, value: float, violation: float) -> None:
        self.nit += 1
        state = self.record(x, f, value, violation)
        if self._notify and not self._notify(state._replace(x=x.copy(), rows=f.copy())):
            raise Ended(Status.STOPPED)
