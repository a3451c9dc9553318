"""Record the regression outputs of the 1985 tables, and their copy in the docs: make record.

Each run is repeated under changes of the size of rounding, which is what another processor or
compiler brings. The range of counts and the scatter of F and x that this causes are stored too.
"""

import json
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from pyspona import problems, tables

RECORDED = Path(__file__).with_name("recorded_tables.json")
DOCS_PAGE = Path(__file__).parents[2] / "docs" / "reproduction.md"
START, END = "<!-- make record: start -->\n", "<!-- make record: end -->\n"
REPEATS = 200


def key(run):
    return " ".join(str(setting) for setting in run if setting is not None)


def counts(result):
    return [result.nit, result.nfev, result.njev]


def jittered(run, seed):
    rng = np.random.default_rng(seed)
    problem = problems.get(run.problem)

    def jitter(values, size):
        return values * (1 + size * rng.uniform(-1, 1, values.shape))

    x0 = jitter(problem.x0, 10.0 ** rng.integers(-15, -12))
    return run.solve(x0=x0, jac=lambda x: jitter(problem.jac(x), 1e-15))


def record(run):
    result = run.solve()
    others = [result, *(jittered(run, seed) for seed in range(REPEATS))]
    return {
        "counts": counts(result),
        "least": np.min([counts(r) for r in others], axis=0).tolist(),
        "most": np.max([counts(r) for r in others], axis=0).tolist(),
        "F": result.fun,
        "F_spread": float(f"{max(abs(r.fun - result.fun) for r in others):.1e}"),
        "x": result.x.tolist(),
        "x_spread": float(f"{max(abs(r.x - result.x).max() for r in others):.1e}"),
    }


if __name__ == "__main__":
    cells = tables.compute()
    runs = list(dict.fromkeys(cell.run for cell in cells))
    with ProcessPoolExecutor() as pool:
        entries = zip(runs, pool.map(record, runs), strict=True)
        lines = [f"{json.dumps(key(run))}: {json.dumps(entry)}" for run, entry in entries]
    RECORDED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    page = DOCS_PAGE.read_text(encoding="utf-8")
    before, after = page.partition(START)[0], page.partition(END)[2]
    DOCS_PAGE.write_text(before + START + tables.render(cells, "markdown") + END + after, "utf-8")
    print(f"Recorded {len(runs)} runs")
