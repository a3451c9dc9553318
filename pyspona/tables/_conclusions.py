"""The conclusions of the 1985 paper, tested on our own figures and on the paper's."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from statistics import geometric_mean
from typing import NamedTuple

from ._cells import Cell, Figures, Run, paper_figures

#: Our readings of "matters little", "slightly better" and "comparable", as ratios of cost.
_LITTLE, _COMPARABLE = 1.25, 1.5
_SMALL_EPS0 = (0.005, 0.001)


class _Finding(NamedTuple):
    claim: str
    holds: bool
    evidence: str


class Conclusion(_Finding):
    """One claim of the paper. It unpacks as (claim, holds, evidence).

    Attributes
    ----------
    holds : whether the claim is true of our figures on all the problems.
    verdict : "holds", "does not hold", or "inconclusive" if leaving out one problem reverses it.
    ratio, published_ratio
        The ratio of costs on which the claim rests: ours, and the paper's if it has the figures.
    """

    verdict: str = ""
    ratio: float | None = None
    published_ratio: float | None = None


class _Entry(NamedTuple):
    problem: str
    computed: Figures | None
    published: Figures | None


@dataclass
class _Claim:
    """`ratio` takes the cost of each group, and `test` takes that ratio."""

    text: str
    groups: list[list[_Entry]]
    ratio_name: str
    ratio: Callable[[list[float]], float]
    test: Callable[[float], bool]

    def ratio_on(self, problems: set[str], source: str) -> float:
        """The paper measures efficiency by evaluations: the cost is their geometric mean."""
        figures = [[getattr(e, source) for e in g if e.problem in problems] for g in self.groups]
        return self.ratio([geometric_mean(f.NF + f.NG for f in group) for group in figures])

    def conclude(self) -> Conclusion:
        problems = set.intersection(*({e.problem for e in group} for group in self.groups))
        readable = problems - {e.problem for g in self.groups for e in g if e.published is None}
        ratio = self.ratio_on(problems, "computed")
        published = self.ratio_on(readable, "published") if readable else None
        reversing = [
            left_out
            for left_out in sorted(problems)
            if len(problems) > 1
            and self.test(self.ratio_on(problems - {left_out}, "computed")) != self.test(ratio)
        ]
        evidence = f"{self.ratio_name}: ours {ratio:.2f}, " + (
            "none published" if published is None else f"paper {published:.2f}"
        )
        if reversing:
            evidence += f"; reversed without {' or '.join(reversing)}"
        found = Conclusion(self.text, self.test(ratio), evidence)
        found.verdict = "inconclusive" if reversing else "holds" if found.holds else "does not hold"
        found.ratio, found.published_ratio = ratio, published
        return found


def _group(cells: Iterable[Cell], **settings: object) -> list[_Entry]:
    return [
        _Entry(cell.run.problem, cell.computed, cell.published)
        for cell in cells
        if all(getattr(cell.run, name) == value for name, value in settings.items())
    ]


def _run_again(runs: Iterable[Run], **options: float) -> list[_Entry]:
    """Settings for which the paper has no table."""
    return [_Entry(r.problem, paper_figures(r, r.solve(options=options)), None) for r in runs]


def _first_over_second(costs: list[float]) -> float:
    return costs[0] / costs[1]


def _claims(cells: list[Cell]) -> Iterator[_Claim]:
    first, second, third = ([c for c in cells if c.table[0] == number] for number in "123")
    by_eps0 = [_group(first, eps0=eps0) for eps0 in (0.1, 0.05, 0.01)]
    standard = [cell.run for cell in first if cell.run.eps0 == 0.1]
    yield _Claim(
        "eps0 = 0.1 is best", by_eps0, "0.1 over the better of the others",
        lambda costs: costs[0] / min(costs[1:]), lambda ratio: ratio <= 1,
    )  # fmt: skip
    yield _Claim(
        "MET matters little (within 25%)", [_group(second, met=met) for met in (1, 2, 3)],
        "worst over best", lambda costs: max(costs) / min(costs), lambda ratio: ratio <= _LITTLE,
    )  # fmt: skip
    yield _Claim(
        "MOD 0 is slightly better than MOD 1 (by up to 25%)",
        [_run_again(standard, mod=1), by_eps0[0]], "MOD 1 over MOD 0",
        _first_over_second, lambda ratio: 1 <= ratio <= _LITTLE,
    )  # fmt: skip
    tests: dict[str, tuple[str, Callable[[float], bool]]] = {
        "qp": ("is comparable with QP (within 50%)", lambda r: 1 / _COMPARABLE <= r <= _COMPARABLE),
        "lp": ("beats LP", lambda ratio: ratio < 1),
        "vm": ("beats VM", lambda ratio: ratio < 1),
    }
    for rival, (text, test) in tests.items():
        groups = [_group(third, method="compact"), _group(third, method=rival)]
        name = f"compact over {rival.upper()}"
        yield _Claim(f"the compact method {text}", groups, name, _first_over_second, test)
    yield _Claim(
        "on U5, eps0 = 0.01 is better than 0.1",
        [_group(first, problem="U5", eps0=eps0) for eps0 in (0.01, 0.1)], "0.01 over 0.1",
        _first_over_second, lambda ratio: ratio < 1,
    )  # fmt: skip
    yield _Claim(
        "eps0 below 0.01 (here 0.005 and 0.001) is less efficient",
        [*(_run_again(standard, eps0=eps0) for eps0 in _SMALL_EPS0), *by_eps0],
        "the better of those over the worst in the tables",
        lambda costs: min(costs[:2]) / max(costs[2:]), lambda ratio: ratio > 1,
    )  # fmt: skip


def conclusions(cells: Iterable[Cell]) -> list[Conclusion]:
    """Test each claim of the paper that these cells bear on.

    Parameters
    ----------
    cells : iterable of Cell
        From `compute`. MOD = 1 and eps0 below 0.01 have no table, and are run here.

    Returns
    -------
    list of Conclusion
        The paper's ratio is over the problems for which all the cells of a claim are readable.
    """
    claims = _claims([cell for cell in cells if cell.computed])
    return [claim.conclude() for claim in claims if all(claim.groups)]
