"""The tables of Lukšan 1985 and Buša 2012 as data, published and computed; and your own.

>>> from pyspona import tables
>>> cell = tables.compute("1b")[0]
>>> cell.run.problem, cell.published.NI, cell.computed.NI, cell.mark
('L1', 9, 9, 'exact')
"""

from .._pickles import publish
from ._busa import BusaRow, busa
from ._cells import NAMES, Cell, Figures, Run, compute, published, tally
from ._compare import compare
from ._comparison import Comparison, Outcome
from ._conclusions import Conclusion, conclusions
from ._report import FORMATS, render

__all__ = [
    "FORMATS",
    "NAMES",
    "BusaRow",
    "Cell",
    "Comparison",
    "Conclusion",
    "Figures",
    "Outcome",
    "Run",
    "busa",
    "compare",
    "compute",
    "conclusions",
    "published",
    "render",
    "tally",
]

publish(__name__, __all__)
