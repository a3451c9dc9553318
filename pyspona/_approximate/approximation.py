"""What `approximate` returns."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike, NDArray

from .._exchange.loop import PROVED
from .._exchange.peaks import on_each, within
from .._exchange.result import IntervalResult
from .._input.arrays import Array
from .._status import Status
from .centre import exact_sum, moved_series
from .code import Form, Powers, Writer, arithmetic_of
from .digits import arithmetic, horner, to_decimal
from .forms import Quotient
from .fractions import partial_fractions
from .names import read_language

_EPS, _DOUBLE = np.finfo(float).eps, np.dtype(float)
_SLOPE_STEP = 1000  #: units of rounding
#: A form keeps the error if it adds no more than this share of it, or so many roundings of the
#: largest value.
_KEPT, _ROUNDINGS = 1e-4, 8
_SPOILT = 100  #: roundings, beyond which a form that also doubles the error gets a warning
_SAMPLES = 2000  #: of each interval, at which the rounding of a form is measured
_UNSEEN = 1.5  #: the largest rounding, over the largest at those samples
_BESIDE = 2.0 ** -np.arange(1, 60)  #: more samples lie beside each zero, by these shares


@dataclass(repr=False, eq=False)
class Approximation(IntervalResult):
    """A polynomial or rational function. Call it to evaluate it.

    Attributes
    ----------
    fun : the largest weighted error on the whole interval.
    lower_bound : no function of this type has a smaller one, even with unrounded coefficients.
    points : where the error peaks with the signs that prove the bound.
    coefficients : those of a polynomial's powers of ``t - center``, ascending.
    poles, residues, zeros : complex arrays.
    polynomial_part : what the function has besides the sum of ``residues / (t - poles)``.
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
    # Pickles of format 3 lack this.
    _center: float = field(repr=False, default=0.0)  #: `_factors` and `_exact` are in t - center

    def keys(self) -> list[str]:
        return [key for key in super().keys() if key[0] != "_"]  # noqa: SIM118

    def __call__(self, t: ArrayLike) -> Any:
        points = np.asarray(t)
        points = points.astype(np.result_type(points, float))
        if self._exact is not None and points.dtype in (object, np.longdouble):
            return self._exactly(points.ravel()).reshape(points.shape)[()]
        quotient, t = self._quotient, points.ravel()
        rest = quotient.p(t - self._center) / quotient.q(t - self._center)
        return (quotient.zeros.moved(self._center)(t) * rest).reshape(points.shape)[()]

    def _exactly(self, t: NDArray[Any]) -> NDArray[Any]:
        """In the type of t, rounded once. The powers may cancel beyond its precision."""
        assert self._exact is not None
        is_mpmath = t.dtype == object and all(hasattr(x, "_mpf_") for x in t)
        if not (is_mpmath or (t.dtype != object and np.isfinite(t).all())):
            return np.asarray(polyval(t - self._center, self._exact.astype(t.dtype)))
        bits = max([x.context.prec for x in t], default=0) if is_mpmath else 128
        with arithmetic(len(self._exact), self._moved_edges, 2 * bits):
            c, x = (np.array([*map(to_decimal, part)], object) for part in (self._exact, t))
            values = map(str, horner(c, x - Decimal(self._center)))
        if is_mpmath:
            return np.array([x.context.mpf(v) for x, v in zip(t, values, strict=True)], object)
        return np.array([*map(t.dtype.type, values)], t.dtype)

    def _moved(self, center: float, edges: Array) -> "Approximation":
        """This one, which was found in t - center, in t."""
        points, t = (np.clip(u + center, edges[0], edges[-1]) for u in (self.points, self.curve[0]))
        above, below = (moved_series(s, center) for s in (self.numerator, self.denominator))
        moved = replace(
            self, points=points, curve=(t, self.curve[1]), numerator=above, denominator=below,
            _edges=edges, _center=center,
        )  # fmt: skip
        added = moved._error_of_subtraction()
        if added <= PROVED * self.fun + _ROUNDINGS * _EPS * moved._size(*moved._samples(_DOUBLE)):
            return moved
        message = (
            f"Stalled: the rounding of t - center adds {added:.2g} to the error of {self.fun:.2g}. "
            "Choose a center nearer to 0."
        )
        return replace(moved, message=message, status=Status.STALLED, fun=self.fun + added)

    def _error_of_subtraction(self) -> float:
        """The most that rounding t - center adds to the error. It is exact unless t is small."""
        t, weights = self._samples(_DOUBLE)
        u, lost = exact_sum(t, -self._center)
        p, q, zeros = self._quotient.p, self._quotient.q, self._quotient.zeros.moved(self._center)
        step = _SLOPE_STEP * np.spacing(abs(u))
        slopes = (p(u + step) / q(u + step) - p(u) / q(u)) / step
        largest = np.where(lost != 0, np.spacing(abs(u)) / 2, 0)
        return float(abs(weights * zeros(t) * slopes * largest).max(initial=0))

    @property
    def center(self) -> float:
        """`coefficients` and code are in powers of ``t - center``."""
        return self._center

    @property
    def _moved_edges(self) -> Array:
        return self.intervals.ravel() - self._center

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
        found, unit = self._in_doubles()[0], self._unit
        with np.errstate(all="ignore"):
            scaled = self._quotient.in_doubles(self._moved_edges, unit)[0][: len(found)]
        sizes = abs(found[: len(scaled)])
        is_lost = ~((np.finfo(float).tiny <= sizes) & (sizes < np.inf))
        if (is_lost & (abs(scaled) > _EPS * abs(scaled).max())).any():
            warnings.warn(
                "some coefficients are beyond the range of doubles: scale the variable, or use "
                "to_code, which does",
                stacklevel=2,
            )
        return np.pad(found, (0, max(len(self.numerator) - len(found), 0)))

    @property
    def zeros(self) -> NDArray[np.complex128]:
        """In order of their real parts, each as often as its multiplicity."""
        return np.asarray(self._quotient.roots() + self._center)

    @property
    def poles(self) -> NDArray[np.complex128]:
        """In order of their real parts."""
        return np.asarray(self._fractions()[0])

    @property
    def residues(self) -> NDArray[np.complex128]:
        """The function is `polynomial_part` plus the sum of ``residues / (t - poles)``. If those
        terms cancel so much that they lose the accuracy `fun`, a warning gives their error."""
        poles, residues, whole = self._fractions()
        t, weights = self._samples(_DOUBLE)
        with np.errstate(all="ignore"):
            values = whole(t) + (residues / (t[:, None] - poles)).sum(axis=1).real
        if len(poles) and self._spoils(added := self._added(values, t, weights), _EPS):
            warnings.warn(
                f"the partial fractions cancel: in double precision they may add {added:.1e} to "
                f"the {self._measure} of {self.fun:.1e}. Call the result, or use to_code.",
                stacklevel=2,
            )
        return np.asarray(residues)

    @property
    def polynomial_part(self) -> Chebyshev | Polynomial:
        """A `numpy.polynomial` object in t. It is zero if the numerator has the lower degree."""
        return self._fractions()[2] if self._quotient.q.degree else self.numerator.copy()

    def _fractions(self) -> tuple[Any, Any, Chebyshev | Polynomial]:
        if not self._quotient.q.degree:
            return np.empty(0, complex), np.empty(0, complex), self.numerator
        return partial_fractions(self._quotient, self.intervals.ravel(), self._center)

    def to_code(
        self, language: str = "c", name: str = "approximation", *, module: str | None = None
    ) -> str:
        """Write the approximation as the source of one function.

        It uses Horner's rule, in x² where the powers allow. If the powers would cancel and spoil
        the error, it uses Newton's form, unless `dtype` was given.

        Parameters
        ----------
        language : {"c", "fortran", "python"}
        name : str
            An identifier in that language, and for C none of its library's.
        module : str, optional
            For Fortran, the name of a module to put the function in. The function is elemental, so
            without this it must be pasted after CONTAINS in a module or program of yours.

        Returns
        -------
        str
            A comment in it gives the interval, the error, and what the code's own rounding adds
            to that, as measured by running it.
        """
        language = read_language(language, name, module)
        writer = Writer(language, name, self._arithmetic, self._center)
        form, added = self._best_form(writer)
        places = " and ".join(f"[{low!r}, {high!r}]" for low, high in self.intervals.tolist())
        comment = f"On {places} the largest {self._measure} is {self.fun:.4e}."
        if self._weights is not None and added > _KEPT * self.fun:
            comment += f" Rounding in {writer.dtype} may add about {_rounded_up(added):.0e}."
        return writer.source(form, comment, module)

    @property
    def _is_rounded(self) -> bool:
        return self._exact is not None and self._exact.dtype != object

    @property
    def _arithmetic(self) -> np.dtype[Any]:
        """That of the code."""
        return arithmetic_of(self.coefficients.dtype if self._is_rounded else np.dtype(float))

    @property
    def _unit(self) -> float:
        """A power of two near the largest |t - center|."""
        return 2.0 ** math.floor(math.log2(abs(self._moved_edges).max()))

    def _forms(self) -> Iterator[Form]:
        """The plainest first."""
        if self._is_rounded:
            yield Powers(self.coefficients, np.ones(1))
            return
        rest, zeros = self._quotient.apart()
        if len(zeros.places):
            yield Powers(*rest.in_doubles(self._moved_edges), zeros)
        else:
            yield Powers(*self._in_doubles())
        yield Powers(*rest.in_doubles(self._moved_edges, self._unit), zeros, self._unit)
        yield self._quotient

    def _best_form(self, writer: Writer) -> tuple[Form, float]:
        """The plainest that keeps the error, or else the most accurate; and what it adds."""
        t, weights = self._samples(writer.dtype)
        size = self._size(t, weights)
        allowed = _ROUNDINGS * _EPS * size + (0 if self._weights is None else _KEPT * self.fun)
        found = []
        for form in self._forms():
            found.append((form, self._added(writer.values(form, t), t, weights)))
            if found[-1][1] <= allowed:
                break
        return min(found, key=lambda pair: pair[1])

    def _warn_if_code_cancels(self) -> None:
        """With a dtype there is only one form, which may be useless in that arithmetic."""
        added = self._best_form(Writer("c", "", self._arithmetic, self._center))[1]
        if self._spoils(added, float(np.finfo(self._arithmetic).eps)):
            remedy = "Split the interval" if self._center else "Try center='auto'"
            note = (
                f"The powers cancel: evaluating them in {self._arithmetic} may add {added:.1e} to "
                f"the error of {self.fun:.1e}. {remedy}."
            )
            self.message += " " + note
            warnings.warn(note, stacklevel=3)

    def _spoils(self, added: float, eps: float) -> bool:
        return added > self.fun + _SPOILT * eps * self._size(*self._samples(_DOUBLE))

    def _samples(self, dtype: np.dtype[Any]) -> tuple[NDArray[Any], Array]:
        """Numbers of this type in the intervals, and the weight of an error at each."""
        edges, curve, zeros = self.intervals.ravel(), self.curve[0], self._quotient.zeros
        steps = np.r_[-_BESIDE, _BESIDE] * zeros.unit
        beside = self._center + zeros.places[:, None] + steps
        near_ends = edges[:, None] * (1 + np.r_[-_BESIDE, _BESIDE])
        t = np.r_[curve, on_each(edges, _SAMPLES), beside.ravel(), near_ends.ravel()]
        with np.errstate(all="ignore"):
            t = np.unique(t.astype(dtype))
            t = t[within(t, edges)].astype(np.result_type(dtype, float))
            is_relative = "relative" in self._measure or self._weights is None
            # A relative error's weight is smooth once it is multiplied by the function.
            weights = np.ones(len(curve)) if self._weights is None else self._weights
            if self._weights is not None and is_relative:
                weights = weights * abs(self(curve))
            is_known = np.isfinite(weights)
            weights = np.interp(t.astype(float), curve[is_known], weights[is_known])
            if is_relative:
                sizes = abs(self(t.astype(float)))
                weights = np.where(sizes > np.finfo(dtype).tiny / _EPS, weights / sizes, 0)
        return t, weights

    def _size(self, t: NDArray[Any], weights: Array) -> float:
        return float((weights * abs(self(t.astype(float)))).max(initial=0))

    def _added(self, values: Any, t: NDArray[Any], weights: Array) -> float:
        """The most that these values of another form may add to the error."""
        is_exact = self._is_rounded and self._arithmetic != np.float32
        with np.errstate(all="ignore"):
            own = self(t.astype(np.longdouble if is_exact else float))
            misses = (weights * abs(values - own))[weights > 0].max(initial=0)
        of_call = 0 if is_exact else 2 * _EPS * self._size(t, weights)
        return _UNSEEN * float(misses) + of_call if np.isfinite(misses) else np.inf

    def _in_doubles(self) -> tuple[Array, Array]:
        series = self.numerator
        if (
            isinstance(series, Polynomial)
            and series.mapparms() == (-self._center, 1)
            and len(self.x) == len(series)
        ):
            return series.coef.astype(float), np.ones(1)
        return self._quotient.in_doubles(self._moved_edges)


def _rounded_up(value: float) -> float:
    """To one digit."""
    if not 0 < value < np.inf:
        return value
    step = 10.0 ** math.floor(math.log10(value))
    return math.ceil(value / step) * step
