"""The library's own time on the twelve problems of the 1985 paper, called from Fortran."""

from common import print_table  # isort: skip

import subprocess
from pathlib import Path
from statistics import geometric_mean
from typing import BinaryIO

import numpy as np

from pyspona import minimax, problems

BUILD = Path(__file__).parents[1] / "build" / "fortran"
METHODS = {"auto": 0, "compact": 65, "qp": 66}


def record(p: problems.Problem, method: str, file: BinaryIO) -> None:
    """In the order that fortran/benchmarks/twelve.f90 reads."""
    values, jacobians = [], []
    minimax(
        lambda x: values.append(p.fun(x)) or values[-1], p.x0,
        jac=lambda x: jacobians.append(p.jac(x)) or jacobians[-1], absolute=p.absolute,
        bounds=p.bounds, constraints=p.constraints, method=method,
    )  # fmt: skip
    rows = [np.atleast_2d(c.A) for c in p.constraints]
    sizes = p.n, p.m, sum(map(len, rows)), len(values), len(jacobians), METHODS[method], p.absolute
    limits = [
        np.broadcast_to(getattr(c, side), len(A))
        for side in ("lb", "ub")
        for c, A in zip(p.constraints, rows, strict=True)
    ]
    bounds = [np.broadcast_to(limit, p.n) for limit in (p.bounds.lb, p.bounds.ub)]
    file.write(np.array(sizes, np.intc).tobytes())
    for array in (p.x0, *bounds, *rows, *limits, *values, *jacobians):
        file.write(np.asarray(array, float).tobytes())


def main() -> None:
    subprocess.run(
        ["meson", "setup", BUILD, BUILD.parents[1], "-Dpython=false"],
        check=True,
        capture_output=True,
    )
    subprocess.run(["meson", "compile", "-C", BUILD, "twelve"], check=True, capture_output=True)
    with (BUILD / "twelve.bin").open("wb") as file:
        for label in problems.LABELS:
            for method in METHODS:
                record(problems.get(label), method, file)
    printed = subprocess.check_output([BUILD / "fortran/benchmarks/twelve", BUILD / "twelve.bin"])
    times = np.array(printed.split(), float).reshape(-1, len(METHODS))
    rows = [[label, *row] for label, row in zip(problems.LABELS, times, strict=True)]
    rows.append(["geometric mean", *(f"{geometric_mean(column):.1f}" for column in times.T)])
    print_table("Microseconds a solve, without the functions", ["problem", *METHODS], rows)


if __name__ == "__main__":
    main()
