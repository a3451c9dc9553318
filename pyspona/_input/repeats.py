"""Equalities that repeat others, to the digits that a file or single precision has kept.

Taken literally, such a row adds a constraint: the difference of the rows, which is rounding error.
"""

import warnings

import numpy as np

from .._extension import programs
from .._status import out_of_memory
from .arrays import Array, Indices

#: The share of a row that is not a combination of the others:
_EXACT = np.finfo(float).eps  #: up to this, the solvers themselves see the repeat;
_ROUNDING = 1e-13  #: up to this, it is the rounding of doubles, and never in doubt;
_PLAIN = 1e-10  #: up to this, it needs no warning;
_FEASIBLE = 1e-9  #: up to this, the row holds well enough whenever the others hold;
_SIX_DIGITS = 1e-5  #: up to this, or this share of its terms, it may be meant to repeat them;
_APART = 1e-3  #: and from this on, the row is meant to differ.
_LEFT_OUT = "They are left out. If they are meant to differ, subtract the part that they share."
_KEPT = (
    "They are taken as distinct, so the answer depends on their last digits. If they are meant to "
    "be redundant, leave them out."
)
_NONE = np.empty(0, np.intp)


def repeated_equalities(A: Array, b: Array, numbers: Indices, name: str) -> Indices:
    """The rows of A x = b that can be left out. If it is unclear whether some row repeats others,
    none is, and a warning names it by its number."""
    gaps, misfits, failure = programs.repeats(np.column_stack([A, b]).T, _APART)
    if failure:
        raise out_of_memory()
    is_near = (gaps > _ROUNDING) & (np.minimum(gaps, misfits) < _SIX_DIGITS)
    is_repeat = np.maximum(gaps, misfits) <= _FEASIBLE
    is_clear, largest = is_repeat[is_near].all(), gaps[is_near].max(initial=0)
    if largest > _PLAIN or not is_clear:
        warnings.warn(
            f"rows {numbers[is_near].tolist()} of {name} are equalities that repeat earlier ones "
            f"to about {-np.log10(largest):.0f} digits. " + (_LEFT_OUT if is_clear else _KEPT),
            stacklevel=3,
        )
    return np.flatnonzero(is_repeat & (gaps > _EXACT)) if is_clear else _NONE


def without_repeats(A: Array, b: Array) -> tuple[Array, Array] | None:
    """A and b with zeros in place of such rows, or None if there are none."""
    rows = repeated_equalities(A, b, np.arange(len(b)), "A") if len(b) > 1 else _NONE
    if not len(rows):
        return None
    A, b = A.copy(), b.copy()
    A[rows], b[rows] = 0, 0
    return A, b
