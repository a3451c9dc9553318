"""The 40 minimax test problems of Lukšan and Vlček (report V-798, 2000), and your own.

Twelve of them are, by inference from their counts, U1 to U7 and L1 to L5 of the 1985 paper.

>>> from pyspona import problems
>>> problems.get("U5").name
'Wong1'
"""

from copy import deepcopy

from .._pickles import publish
from ._catalogue import CATALOGUE
from ._define import define
from ._problem import Problem

__all__ = ["LABELS", "NAMES", "Problem", "define", "get"]
publish(__name__, ["Problem"])

#: All the problems, in the order of the report.
NAMES = tuple(problem.name for problem in CATALOGUE)
#: The problems of the 1985 paper, in its order.
LABELS = (*(f"U{i}" for i in range(1, 8)), *(f"L{i}" for i in range(1, 6)))

_BY_KEY = {key.lower(): p for p in CATALOGUE for key in (p.name, p.label) if key}


def get(key: str) -> Problem:
    """A fresh copy of a test problem.

    Parameters
    ----------
    key : str
        One of `NAMES` or `LABELS`, in either case.

    Returns
    -------
    Problem

    Raises
    ------
    ValueError
        If there is no such problem.

    References
    ----------
    .. [1] L. Lukšan and J. Vlček, report V-798 (2000).
    """
    if str(key).lower() not in _BY_KEY:
        raise ValueError(f"unknown problem {key!r}: choose from {', '.join(LABELS + NAMES)}")
    return deepcopy(_BY_KEY[key.lower()])
