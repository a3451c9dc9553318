"""Tables 1 to 3 of Buša 2012."""

from typing import Any, NamedTuple

import numpy as np

from .._qp.absolute import solve_abs_qp
from .._qp.convex import solve_qp

_LAST_DIGIT = 3


class BusaRow(NamedTuple):
    """One row. `published` keeps the printed digits; `computed` is None for another program's."""

    table: str
    row: str
    columns: tuple[str, ...]
    published: tuple[str, ...]
    computed: tuple[float, ...] | None

    @property
    def differing(self) -> tuple[str, ...]:
        """The columns whose computed figure does not round to the digits printed."""
        if self.computed is None:
            return ()
        figures = zip(self.columns, self.computed, self.published, strict=True)
        return tuple(
            column
            for column, value, text in figures
            if round(value, len(text.partition(".")[2])) != float(text)
        )

    @property
    def agrees(self) -> bool | None:
        """Whether each computed figure is within a few units of the last digit printed."""
        if self.computed is None:
            return None
        return all(
            abs(value - float(text)) <= _LAST_DIGIT * 10.0 ** -len(text.partition(".")[2])
            for value, text in zip(self.computed, self.published, strict=True)
        )


_COLUMNS = {
    "1": ("x1", "x2", "|dx1|", "|dx2|"),
    "2": ("x1", "x2", "x3", "x4", "f"),
    "3": ("|dx1|", "|dx2|", "|dx3|", "|dx4|", "df"),
}
_PUBLISHED = """
    1  0.1      0.27027    0.2973    0.27027    2.7027
    1  0.01     0.14925    1.5075    0.14925    1.4925
    1  0.001    0.02725    2.7275    0.027248   0.27248
    1  0.0001   0.0029700  2.9703    0.0029700  0.029700
    1  0.00001  0.0002997  2.9970    0.0002997  0.002997
    2  exact    0.92       -0.84     0.75       0.17      1.5333
    2  MATLAB   -0.03047   -0.36477  0.03715    -0.06762  0.3781
    2  Octave   0.92       -0.84     0.75       0.17      1.5333
    2  0.1      0.87503    -0.75615  0.75305    0.12808   1.6346
    2  0.01     0.91502    -0.83086  0.75041    0.16543   1.5440
    2  0.001    0.9195     -0.83908  0.75004    0.16954   1.5344
    2  0.0001   0.91995    -0.83991  0.75       0.16995   1.5334
    2  0.00001  0.91999    -0.83999  0.75       0.17      1.5333
    3  0.1      0.044973   0.083847  0.0030494  0.041923  0.101340
    3  0.01     0.004982   0.009141  0.0004115  0.004570  0.010653
    3  0.001    0.000504   0.000922  0.0000424  0.000461  0.001071
    3  0.0001   0.000051   0.000092  0.0000042  0.000046  0.000107
    3  0.00001  0.000005   0.000009  0.0000004  0.000004  0.000011
"""


def _remark_example(alpha: float) -> Any:
    """(23) and (24) with a1 = 0.3 and a2 = 3, whose normal solution is (0, 3)."""
    x = solve_qp(np.diag([1 + alpha, alpha]), [0, 0], [[-1 / 0.3, -1 / 3]], [-1], lb=0).x
    return np.concatenate([x, abs(x - [0, 3])])


def _numerical_example(alpha: float | None) -> Any:
    """Section 6. The paper's f includes the regularising term of (11)."""
    result = solve_abs_qp(
        C=[[4, 3, 2, 1], [3, 4, 3, 2], [2, 3, 4, 3], [1, 2, 3, 4]],
        c=[0, 0.01, 0, -1],
        Q=[[1, 2, 0, 0], [2, 0, 0, 3]],
        s=[4, 3],
        A=[[1, 1, 1, 1], [0.2, 0.3, 0.2, 0.4]],
        b=[1, 0.15],
        alpha=alpha,
    )
    return np.append(result.x, result.fun + (alpha or 0) * (result.x @ result.x) / 2)


def _compute(table: str, row: str) -> Any:
    if table == "1":
        return _remark_example(float(row))
    figures = _numerical_example(None if row == "exact" else float(row))
    return figures if table == "2" else abs(figures - _numerical_example(None))


def busa() -> list[BusaRow]:
    """The rows of Buša's three tables, by alpha.

    Returns
    -------
    list of BusaRow
        The MATLAB and Octave rows are published only.

    References
    ----------
    .. [1] J. Buša, Solving quadratic programming problem with linear constraints containing
       absolute values (2012).
    """
    rows = []
    for line in _PUBLISHED.strip().splitlines():
        table, row, *figures = line.split()
        computed = None if row in ("MATLAB", "Octave") else tuple(map(float, _compute(table, row)))
        rows.append(BusaRow(table, row, _COLUMNS[table], tuple(figures), computed))
    return rows
