"""How a solve ends. The numbers are those of fortran/core/status.f90."""

from enum import IntEnum


class Status(IntEnum):
    """Why a solver stopped. Only `CONVERGED` is a success."""

    CONVERGED = 0
    ITERATION_LIMIT = 1
    EVALUATION_LIMIT = 2
    INFEASIBLE = 3
    UNBOUNDED = 4
    STALLED = 5
    STOPPED = 6
    TIME_LIMIT = 13

    def __str__(self) -> str:
        return self.name


class Halt(Exception):
    """Ends a solve from within an evaluation, at the best point so far."""

    status = Status.STOPPED


class NotFiniteAtStartError(ValueError):
    """The values or the Jacobian are not finite at the first point of a solve."""


#: Codes for input that the Fortran refuses.
NOT_SYMMETRIC, INVALID_INPUT = 9, 12
_STATUSES = {int(status): status for status in Status}

MESSAGES = {
    Status.CONVERGED: "Converged: the optimality test passed at a feasible point.",
    Status.ITERATION_LIMIT: "The iteration limit (maxiter) was hit.",
    Status.EVALUATION_LIMIT: "The evaluation limit (maxfev) was hit.",
    Status.TIME_LIMIT: "The time limit (maxtime) was hit.",
    Status.INFEASIBLE: "The problem is infeasible: no point was found within the constraints.",
    Status.UNBOUNDED: "The problem appears to be unbounded: the objective falls without end.",
    Status.STALLED: "Stalled: rounding errors stopped the method short of the optimality test.",
    Status.STOPPED: "Stopped: the callback raised StopIteration.",
}
OVERFLOW = "Stalled: the objective is beyond the range of double precision. Scale the problem."
VALUES_NOT_FINITE = "fun or a constraint is not finite (NaN or inf) at the starting point x0"
JACOBIAN_NOT_FINITE = "the Jacobian (jac) is not finite (NaN or inf) at the starting point x0"


def out_of_memory() -> MemoryError:
    return MemoryError("the problem is too large: the solver's work arrays do not fit in memory")


def read_status(code: int, hessian_name: str = "the Hessian") -> Status:
    """The status for a Fortran code; the codes that mean bad input raise instead."""
    if code in _STATUSES:
        return _STATUSES[code]
    if code == 7:
        raise out_of_memory()
    if code in (10, 11):
        raise NotFiniteAtStartError(VALUES_NOT_FINITE if code == 10 else JACOBIAN_NOT_FINITE)
    causes = {
        8: f"{hessian_name} is not positive definite, nor semidefinite: the problem is not convex",
        NOT_SYMMETRIC: f"{hessian_name} is not symmetric",
    }
    raise ValueError(causes.get(code, "the solver refused its input"))


def read_timed_status(code: int, hessian_name: str = "the Hessian") -> Status:
    """For a call with no callback. Ctrl-C raises, so only its time limit can have stopped it."""
    return Status.TIME_LIMIT if code == Status.STOPPED else read_status(code, hessian_name)
