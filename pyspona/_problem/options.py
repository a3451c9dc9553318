"""The methods of `minimax` and their options."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from .._input.arrays import Array, broadcast, count, flat, positive
from .._input.habits import advice

#: The number by which the Fortran knows each method.
DRIVERS = {"auto": 0, "dense": 0, "limited": 1, "lp": 61, "vm": 62, "compact": 65, "qp": 66}
PUBLISHED = ("compact", "qp", "lp", "vm")  #: the methods of 1985
_NAMES = {name: name for name in (*DRIVERS, "interior")} | {
    f"pomx{k}": name for name, k in DRIVERS.items() if k > 1
}


def _one_of(choices: Mapping[Any, int], value: Any, name: str) -> int:
    key = value.upper() if isinstance(value, str) else value
    for choice, number in choices.items():
        if key == choice:
            return number
    raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


#: The check for each control, in the order of unpack_controls in fortran/bindings/handles.f90.
CONTROLS: dict[str, Callable[[Any, str], float]] = {
    "eps0": positive,
    "eps1": positive,
    "eps2": partial(positive, below=0.5),
    "eps3": partial(positive, below=1),
    "eps4": partial(positive, below=1),
    "eps5": partial(positive, below=1),
    "eps6": partial(positive, below=1),
    "met": partial(_one_of, {1: 1, 2: 2, 3: 3}),
    "mod": partial(_one_of, {0: 0, 1: 1}),
    "line_search": partial(_one_of, {"A": ord("A"), "B": ord("B")}),
    "restart": count,
    "radius": positive,
    "tol": partial(positive, below=1),
    "maxiter": count,
}
_PLACES = {name: place for place, name in enumerate(CONTROLS)}
_DESCENT = ("eps2", "eps3", "eps4", "eps5", "met", "mod", "line_search", "restart")
_OPTIONS = {
    "auto": (),
    "dense": (),
    "limited": (),
    "interior": (),
    "lp": ("eps2", "radius"),
    "vm": ("eps0", *_DESCENT),
    "compact": ("eps0", "eps1", "eps6", *_DESCENT),
    "qp": _DESCENT,
}
_LEAST_STEP = 1e-13  #: a shorter relative step would leave a difference no digits
_COMMON = ("disp", "tol", "maxiter", "maxfev", "maxtime", "noise", "diff_step")


def read_method(method: Any) -> str:
    if method is None:
        return "auto"
    name = _NAMES.get(method.lower()) if isinstance(method, str) else None
    if name is None:
        raise ValueError(
            f"method must be one of {', '.join(map(repr, _NAMES))}, not {method!r}. "
            "SciPy's methods do not minimise a maximum; leave method out for the default."
        )
    return name


class Settings:
    """The checked options of one solve. `controls` has -1 where the Fortran default holds."""

    def __init__(self, method: Any, options: Any, **arguments: Any) -> None:
        self.method = read_method(method)
        if not (options is None or isinstance(options, Mapping)):
            raise TypeError(f"options must be a dict, not a {type(options).__name__}")
        self.controls = [-1.0] * len(CONTROLS)
        self.disp = False
        self.maxfev = self.maxtime = float("inf")
        self.noise = self._diff_step = None
        given = [item for item in arguments.items() if item[1] is not None]
        for name, value in (*options.items(), *given) if options else given:
            if name not in _PLACES and name not in _COMMON:
                if instead := advice(name):
                    raise ValueError(f"unknown option {name!r}: {instead}")
                known = ", ".join(sorted(_OPTIONS[self.method] + _COMMON))
                raise ValueError(f"unknown option {name!r}: method {self.method!r} takes {known}")
            if value is None:
                continue
            if name == "disp":
                self.disp = bool(value)
            elif name == "maxfev":
                self.maxfev = count(value, name, least=1)
            elif name == "maxtime":
                self.maxtime = value if value == np.inf else positive(value, name)
            elif name == "noise":
                self.noise = value
            elif name == "diff_step":
                self._diff_step = value
            elif name in _COMMON or _OPTIONS[self.method]:
                self.controls[_PLACES[name]] = CONTROLS[name](value, name)
            else:
                users = " or ".join(repr(m) for m, names in _OPTIONS.items() if name in names)
                raise ValueError(
                    f"option {name!r} belongs to method {users}, not to {self.method!r}"
                )
        self.is_limited = min(self.maxfev, self.maxtime) < np.inf

    def control(self, name: str, default: float) -> float:
        value = self.controls[_PLACES[name]]
        return default if value < 0 else value

    def controls_with(self, maxiter: int) -> list[float]:
        controls = self.controls.copy()
        controls[_PLACES["maxiter"]] = maxiter
        return controls

    def skips_updates(self) -> bool:
        """Whether this is a variable metric method of 1985 with MOD = 0."""
        return "mod" in _OPTIONS[self.method] and self.control("mod", 0) == 0

    def require_nonlinear_constraints(self) -> None:
        if _OPTIONS[self.method]:
            raise ValueError(
                f"method {self.method!r} takes only bounds and linear constraints; "
                "use method='auto' for nonlinear constraints"
            )

    def relative_steps(self, shape: tuple[int, ...] | None, n: int) -> Array:
        """`diff_step` for each variable; empty if it was not given."""
        if self._diff_step is None:
            return np.empty(0)
        return read_steps(flat(self._diff_step, shape, "diff_step"), "diff_step", n)


def read_steps(value: Any, name: str, n: int) -> Array:
    steps = broadcast(value, name, n)
    if not ((steps > 0) & (steps <= 1)).all():
        raise ValueError(f"{name} is relative to each variable: it must be positive and at most 1")
    return np.maximum(steps, _LEAST_STEP)
