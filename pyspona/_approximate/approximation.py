"""What `approximate` returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike, NDArray

from .._exchange.result import IntervalResult
from .._input.arrays import Array
from .code import Writer, arithmetic_of
from .forms import Quotient

_EPS = np.finfo(float).eps
#: Code in powers of x is written if it adds no more than this share to the error, or so many
#: roundings of the largest value.
_KEPT, _ROUNDINGS = 1e-4, 8


@dataclass(repr=False, eq=False)
class Approximation(IntervalResult):
    """A polynomial or rational function. Call it to evaluate it.

    Attributes
    ----------
    fun : the largest weighted error on the whole interval.
    lower_bound : no function of this type has a smaller one, even with unrounded coefficients.
    points : where the error peaks with the signs that prove the bound.
    coefficients : those of a polynomial's powers, ascending.
    poles, residues, zeros : complex arrays.
    numerator, denominator : numpy.polynomial objects
        ``.convert(kind=numpy.polynomial.Polynomial).coef`` gives the coefficients of the powers.
        At a high degree those lose accuracy that a call of the result keeps.
    x : the coefficients of `numerator`, followed by those of a `denominator` that is not constant.
    curve : points of the interval, and the weighted error at each.
    success, status, message : how the solve ended.
    nit, nfev : the rounds of the exchange, and the points at which f was evaluated.
    """

    numerator: Chebyshev | Polynomial
    denominator: Chebyshev | Polynomial
    nfev: int
    _factors: tuple[Any, ...] = field(repr=False)
    # Pickles of format 2 lack the rest.
    _edges: Array | None = field(repr=False, default=None)
    _measure: str = field(repr=False, default="error")
    _weights: Array | None = field(repr=False, default=None)  #: of an error, along `curve`
    #: The coefficients, if they are exactly the polynomial that `fun` belongs to.
    _exact: NDArray[Any] | None = field(repr=False, default=None)

    def keys(self) -> list[str]:
        return [key for key in super().keys() if key[0] != "_"]  # noqa: SIM118

    def __call__(self, t: ArrayLike) -> Any:
        points = np.asarray(t)
        points = points.astype(np.result_type(points, float))
        if self._exact is not None and points.dtype in (object, np.longdouble):
            return polyval(points[()], self._exact.astype(points.dtype))
        return self._quotient(points.ravel()).reshape(points.shape)[()]

    @property
    def _quotient(self) -> Quotient:
        return Quotient.restored(self._factors)

    @property
    def intervals(self) -> Array:
        """A row for each interval, with its two ends."""
        return np.reshape(self.curve[0][[0, -1]] if self._edges is None else self._edges, (-1, 2))

    @property
    def coefficients(self) -> NDArray[Any]:
        """Of a polynomial's powers, ascending, in `dtype`. Without that they are doubles, or mpmath
        numbers if f returns those and the error is too small for doubles."""
        if self._exact is not None:
            return self._exact.copy()
        if self._quotient.q.degree:
            raise AttributeError(
                "coefficients is for polynomials: a rational function has numerator and denominator"
            )
        found = self._in_doubles()[0]
        return np.pad(found, (0, max(len(self.numerator) - len(found), 0)))

    @property
    def zeros(self) -> NDArray[np.complex128]:
        """In order of their real parts, each as often as its multiplicity."""
        return np.asarray(self._quotient.roots())

    @property
    def poles(self) -> NDArray[np.complex128]:
        """In order of their real parts."""
        return np.asarray(self._quotient.poles())

    @property
    def residues(self) -> NDArray[np.complex128]:
        """The function is a polynomial plus the sum of ``residues / (t - poles)``."""
        return np.asarray(self._quotient.residues())

    def to_code(self, language: str = "c", name: str = "approximation") -> str:
        """Write the approximation as the source of one function.

        It uses Horner's rule, in x² where the powers allow. If the powers would cancel and spoil
        the error, it uses Newton's form, unless `dtype` was given.

        Parameters
        ----------
        language : {"c", "fortran", "python"}
        name : str
            An identifier in that language.

        Returns
        -------
        str
            A comment in it gives the interval and the error.
        """
        is_rounded = self._exact is not None and self._exact.dtype != object
        above, below = (self.coefficients, np.ones(1)) if is_rounded else self._in_doubles()
        writer = Writer(language, name, arithmetic_of(above.dtype))
        t, quotient = self.curve[0], self._quotient
        values = quotient(t)
        with np.errstate(all="ignore"):
            # Where the measure is not known, the powers must keep each value's relative accuracy.
            weights = 1 / abs(values) if self._weights is None else self._weights
            weights = np.where(np.isfinite(weights), weights, 0)
            size = (weights * abs(values)).max()
            terms = polyval(abs(t), abs(above)) + abs(values) * polyval(
                abs(t), abs(np.r_[0, below[1:]])
            )
            rounding = np.finfo(writer.dtype).eps * (weights * terms / abs(polyval(t, below))).max()
        allowed = _ROUNDINGS * _EPS * size + (0 if self._weights is None else _KEPT * self.fun)
        is_plain = is_rounded or rounding <= allowed
        places = " and ".join(f"[{low!r}, {high!r}]" for low, high in self.intervals.tolist())
        comment = f"On {places} the largest {self._measure} is {self.fun:.4e}."
        rounding = rounding if is_plain else _ROUNDINGS * _EPS * size
        if self._weights is not None and rounding > _KEPT * self.fun:
            comment += f" Rounding in {writer.dtype} may add about {rounding:.0e}."
        if is_plain:
            return writer.in_powers(above, below if len(below) > 1 else None, comment)
        return writer.nested(quotient, comment)

    def _in_doubles(self) -> tuple[Array, Array]:
        series = self.numerator
        if (
            isinstance(series, Polynomial)
            and series.mapparms() == (0, 1)
            and len(self.x) == len(series)
        ):
            return series.coef.astype(float), np.ones(1)
        return self._quotient.in_doubles(self.intervals.ravel())
