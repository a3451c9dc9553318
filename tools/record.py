"""Record the results that `pyspona check` expects, and the tables in the docs: make record.

Each run is repeated under changes of the size of rounding, which is what another processor or
compiler brings. How far that moves its counts, F and x is recorded as its spread.
"""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from pyspona import MinimaxResult, problems, tables, testing
from pyspona._recorded import PROBLEMS, TABLES

ROOT = Path(__file__).parents[1]
START, END = "<!-- make record: start -->\n", "<!-- make record: end -->\n"
REPEATS = 200


def jittered(seed: int, run: tables.Run) -> MinimaxResult:
    rng = np.random.default_rng(seed)
    problem = problems.get(run.problem)

    def jitter(values: np.ndarray, size: float) -> np.ndarray:
        return values * (1 + size * rng.uniform(-1, 1, values.shape))

    x0 = jitter(problem.x0, 10.0 ** rng.integers(-15, -12))
    return run.solve(x0=x0, jac=lambda x: jitter(problem.jac(x), 1e-15))


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        for recording in (TABLES, PROBLEMS):
            repeats = pool.map(recording.solve, [partial(jittered, s) for s in range(REPEATS)])
            path = ROOT / "pyspona" / "recordings" / recording.path.name
            testing.record(path, recording.solve(), repeats=repeats)
            print(f"Recorded {len(recording.runs)} runs of {recording.subject}")
    page = ROOT / "docs" / "reproduction.md"
    text = page.read_text(encoding="utf-8")
    made = tables.render(tables.compute(), "markdown")
    page.write_text(text.partition(START)[0] + START + made + END + text.partition(END)[2], "utf-8")
