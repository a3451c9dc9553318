"""What the solvers return."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from ._input.arrays import Array, Indices
from ._plain import plain
from ._status import Status

_CONVERGED = Status.CONVERGED  # looking up a member of an enum is slow


@dataclass(repr=False, eq=False)
class Record:
    """Prints one field a line, and can be read by key as SciPy's results can."""

    def keys(self) -> list[str]:
        return [f.name for f in fields(self)]

    def __getitem__(self, key: str) -> Any:
        if key not in self:
            raise KeyError(key)
        return getattr(self, key)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.keys())

    def items(self) -> list[tuple[str, Any]]:
        return [(key, self[key]) for key in self.keys()]

    def get(self, key: str, default: Any = None) -> Any:
        return getattr(self, key) if key in self else default

    def __contains__(self, key: str) -> bool:
        return key in self.keys()

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain data, which strict JSON can hold.

        Arrays become lists, and `status` its name. A number that is not finite becomes "NaN",
        "Infinity" or "-Infinity", which `float` reads back; a complex one ``{"real":, "imag":}``.
        """
        return {key: plain(value) for key, value in self.items()}

    def _shown(self) -> dict[str, Any]:
        values = {f.name: getattr(self, f.name) for f in fields(self) if f.repr}
        return {name: value for name, value in values.items() if value is not None}

    def __repr__(self) -> str:
        shown = self._shown()
        width = max(map(len, shown))
        with np.printoptions(precision=6, threshold=12, linewidth=78 - width):
            texts = [str(value) for value in shown.values()]
        indent = "\n" + " " * (width + 2)
        return "\n".join(
            name.rjust(width) + ": " + text.replace("\n", indent)
            for name, text in zip(shown, texts, strict=True)
        )


@dataclass(repr=False, eq=False)
class Result(Record):
    message: str
    success: bool = field(init=False)
    status: Status
    fun: float
    x: Array

    def __post_init__(self) -> None:
        self.success = self.status is _CONVERGED


@dataclass(repr=False, eq=False)
class Iterate(Record):
    """The state after an iteration, as a callback sees it.

    Attributes
    ----------
    x, fun, values : the new point, the maximum there, and the f_i.
    nit, nfev, njev : the iterations and calls so far.
    detail
        For the methods of 1985, a dict of the paper's quantities in the step that led here, such
        as "eps", "functions" and "constraints". The manual's page on Algorithm 3.1 lists them.
        None for the other methods.
    """

    fun: float
    x: Array
    values: Array
    nit: int
    nfev: int
    njev: int
    detail: dict[str, Any] | None = None


@dataclass(repr=False, eq=False)
class MinimaxResult(Result):
    """The result of a minimax solver.

    Attributes
    ----------
    x, fun : the best point, and the maximum there.
    success, status, message : how the solve ended.
    values : the f_i at x, with their signs.
    active : the indices of the functions that reach the maximum.
    multipliers, constraint_multipliers, bound_multipliers
        One for each function, constraint row (in the order given) and variable. Each is positive
        at an upper limit and negative at a lower one, so that at a solution
        ``J.T @ multipliers + A.T @ constraint_multipliers + bound_multipliers`` is zero.
    optimality : how far the maximum is predicted to be able to fall, relative to its size.
    nit, nfev, njev : iterations, and the calls made of `fun` and `jac`.
    noise : the noise in the maximum, if that is what limited the precision; otherwise None.
    certificate, direction
        For `minimax_qp` and `chebyshev`, as in `QPResult`. The weights of the constraints are in
        `certificate.z`, signed like their multipliers.
    method : the one that ended the solve: "dense", "limited", "interior", or one of 1985.
    """

    values: Array
    active: Indices
    multipliers: Array
    constraint_multipliers: Array
    bound_multipliers: Array
    optimality: float
    nit: int
    nfev: int = 0
    njev: int = 0
    noise: float | None = None
    certificate: "Certificate | None" = None
    direction: Array | None = None
    method: str | None = field(default=None, kw_only=True)

    def _shown(self) -> dict[str, Any]:
        """Multipliers are shown by index, and only those that are active or not zero."""
        shown = super()._shown()
        shown["multipliers"] = _by_index(self.multipliers, self.active)
        for name in ("constraint_multipliers", "bound_multipliers"):
            shown[name] = _by_index(shown[name], np.flatnonzero(shown[name]))
        return {k: v for k, v in shown.items() if not (isinstance(v, str) and not v)}


def _by_index(entries: Array, indices: Indices, most: int = 12) -> str:
    pairs = [f"{i}: {entries.flat[i]:.6g}" for i in indices[:most]]
    pairs += [f"and {len(indices) - most} more"] * (len(indices) > most)
    lines = ",\n ".join(", ".join(pairs[i : i + 3]) for i in range(0, len(pairs), 3))
    return "{" + lines + "}" if pairs else ""


class Certificate(NamedTuple):
    """Proof of infeasibility: G'z + A'y + z_box = 0 and z >= 0, yet the same combination of the
    limits (ub where z_box > 0, lb where z_box < 0) is negative."""

    z: Array
    y: Array
    z_box: Array


@dataclass(repr=False, eq=False)
class QPResult(Result):
    """The result of a quadratic program.

    Attributes
    ----------
    x, fun : the solution and its objective value.
    success, status, message : how the solve ended.
    z, y, z_box
        Multipliers of inequalities, equalities and bounds: P x + q + G'z + A'y + z_box = 0.
    active : the indices of the inequalities in the final active set, which is independent.
    nit : how many constraints entered the active set after the start.
    certificate : if the problem is infeasible, the proof.
    direction : if it is unbounded, a direction from x along which the objective falls without end.
    """

    z: Array
    y: Array
    z_box: Array
    active: Indices
    nit: int
    certificate: Certificate | None = None
    direction: Array | None = None


def active_functions(levels: Array, top: float, multipliers: Array, converged: bool) -> Indices:
    """Those level with the maximum; at a solution, also those that its multipliers rest on."""
    reached = levels >= top - 1e-9 * abs(top)
    return (np.logical_or(reached, multipliers) if converged else reached).nonzero()[0]
