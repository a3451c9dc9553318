"""The conclusions of the 1985 paper, tested on our own figures."""

from collections.abc import Iterable
from statistics import geometric_mean
from typing import NamedTuple

from ._cells import METHODS, Cell, paper_figures


class Conclusion(NamedTuple):
    claim: str
    holds: bool
    evidence: str


def _cost(cells: Iterable[Cell]) -> float:
    """The paper measures efficiency by evaluations; this is their geometric mean."""
    return geometric_mean(c.computed.NF + c.computed.NG for c in cells if c.computed)


def _evidence(costs: dict[str, float]) -> str:
    return ", ".join(f"{name}: {cost:.1f}" for name, cost in costs.items())


def conclusions(cells: Iterable[Cell]) -> list[Conclusion]:
    """Test each claim that these computed cells bear on. MOD = 1 has no table, and is run here."""
    cells = [cell for cell in cells if cell.computed]
    first, second, third = ([c for c in cells if c.table[0] == number] for number in "123")
    found = []
    if first:
        costs = {
            f"eps0 = {e}": _cost(c for c in first if c.run.eps0 == e) for e in (0.1, 0.05, 0.01)
        }
        holds = costs["eps0 = 0.1"] == min(costs.values())
        found.append(Conclusion("eps0 = 0.1 is best", holds, _evidence(costs)))
    if second:
        costs = {f"MET {met}": _cost(c for c in second if c.run.met == met) for met in (1, 2, 3)}
        holds = max(costs.values()) <= 1.25 * min(costs.values())
        found.append(Conclusion("MET matters little (within 25%)", holds, _evidence(costs)))
    if first:
        standard = [cell for cell in first if cell.run.eps0 == 0.1]
        damped = [paper_figures(c.run, c.run.solve(options={"mod": 1})) for c in standard]
        costs = {"MOD 0": _cost(standard), "MOD 1": geometric_mean(f.NF + f.NG for f in damped)}
        holds = costs["MOD 0"] <= costs["MOD 1"] <= 1.25 * costs["MOD 0"]
        claim = "MOD 0 is slightly better than MOD 1 (by up to 25%)"
        found.append(Conclusion(claim, holds, _evidence(costs)))
    if third:
        cost = {m: _cost(c for c in third if c.run.method == m) for m in METHODS}
        for claim, rival, holds in (
            (
                "is comparable with QP (within 50%)",
                "qp",
                1 / 1.5 <= cost["compact"] / cost["qp"] <= 1.5,
            ),
            ("beats LP", "lp", cost["compact"] < cost["lp"]),
            ("beats VM", "vm", cost["compact"] < cost["vm"]),
        ):
            evidence = _evidence({"compact": cost["compact"], rival.upper(): cost[rival]})
            found.append(Conclusion(f"the compact method {claim}", holds, evidence))
    return found
