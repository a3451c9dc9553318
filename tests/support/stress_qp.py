"""Solve many awkward programs, more than the test suite has time for: stress_qp.py [count]."""

import sys
import time
import warnings
from functools import partial

from random_programs import cone_program, fault, random_program, rescaled_program, unbounded_program

FAMILIES = {
    "definite": random_program,
    "semidefinite": partial(random_program, definite=False),
    "unbounded": unbounded_program,
    "cone": cone_program,
    "rescaled": rescaled_program,
}


def count_faults(name, count):
    faults, slowest = 0, 0.0
    for seed in range(count):
        program = FAMILIES[name](seed, largest=60 if seed % 10 == 0 else 12)
        start = time.perf_counter()
        result = program.solve()
        slowest = max(slowest, time.perf_counter() - start)
        if wrong := fault(program, result):
            faults += 1
            print(f"{name}, seed {seed}: {wrong}")
    print(f"{count} {name} programs, {faults} faults, slowest solve {slowest * 1e3:.0f} ms")
    return faults


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "rows .* are equalities that repeat")
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 30_000
    sys.exit(sum(count_faults(name, count) for name in FAMILIES) > 0)
