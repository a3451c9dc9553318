"""`solve_qp` beside DAQP on a folder of programs: qp_files.py FOLDER.

Each is an .npz file with the arrays P, q, G, h, A, b, lb and ub. A missing block is empty.
"""

from common import best_time, print_table  # isort: skip

import sys
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import daqp
import numpy as np

import pyspona

Program = dict[str, np.ndarray]


def relative_error(p: Program, r: pyspona.QPResult) -> float:
    """The worst of the violation, the dual residual and the duality gap, each over its terms."""
    values = np.r_[p["G"] @ r.x, p["A"] @ r.x, r.x]
    lower, upper = (
        np.r_[np.full(len(p["h"]), -np.inf), p["b"], p["lb"]],
        np.r_[p["h"], p["b"], p["ub"]],
    )
    u = np.r_[r.z, r.y, r.z_box]
    forces = np.array([p["P"] @ r.x, p["q"], r.z @ p["G"], r.y @ p["A"], r.z_box])
    works = np.r_[forces[:2] @ r.x, u[u != 0] @ np.where(u > 0, upper, lower)[u != 0]]
    return max(
        np.maximum(lower - values, values - upper).max() / max(abs(values).max(), 1),
        abs(forces.sum(axis=0)).max() / max(abs(forces).max(), 1),
        abs(works.sum()) / max(abs(works).max(), 1),
    )


def by_daqp(p: Program) -> tuple[float, bool]:
    """Its time, and whether it succeeded. Its bounds come before its rows."""
    boxed = slice(None if np.isfinite([p["lb"], p["ub"]]).any() else 0)
    upper = np.r_[p["ub"][boxed], p["h"], p["b"]].clip(max=1e30)
    lower = np.r_[p["lb"][boxed], np.full(len(p["h"]), -1e30), p["b"]].clip(min=-1e30)
    kinds = np.zeros(len(upper), np.intc)
    kinds[len(upper) - len(p["b"]) :] = 5
    rows = np.r_[p["G"], p["A"]]
    seconds, answer = best_time(
        lambda: daqp.solve(p["P"], p["q"], rows, upper, lower, kinds.copy()), budget=0.05
    )
    return seconds, answer[2] > 0


if __name__ == "__main__":
    paths, right, ratios = sorted(Path(sys.argv[1]).glob("*.npz")), 0, []
    for path in paths:
        program = dict(np.load(path))
        given = {name: array for name, array in program.items() if np.isfinite(array).any()}
        try:
            seconds, result = best_time(partial(pyspona.solve_qp, **given), budget=0.05)
        except ValueError as error:
            print(f"{path.stem}: {error}")
            continue
        right += result.success and relative_error(program, result) <= 1e-9
        theirs, has_succeeded = by_daqp(program)
        ratios += [seconds / theirs] * has_succeeded
    header = "programs", "right to a relative 1e-9", "time over DAQP's"
    print_table(sys.argv[1], header, [(len(paths), right, f"{geometric_mean(ratios):.2f}")])
