"""The shift of the Hessian that gives Newton's equations the inertia of a minimum.

As in Algorithm IC of Wächter and Biegler (2006), the last shift is tried and then raised. It
multiplies a diagonal metric and not the identity, so that it has no units. It also serves as a
trust region: it grows after a step that the line search cut short, and falls after a whole one.
"""

import numpy as np

from .._input.arrays import Array
from .linalg.augmented import Hessian, NewtonSystem
from .linalg.factor import Factoriser
from .linalg.krylov import NegativeCurvature, dot
from .problem.task import Point, Scales, Task
from .step import Stepper

#: The least shift that is not zero, the first that is tried after zero, and the largest.
_LEAST, _FIRST, _MOST = 1e-18, 1e-4, 1e20
_SHARP = 1e-10  #: the first that is tried at a point that seems to be a minimum
_GROWTH = 6  #: of the shift, at a time
_MORE_REGULAR, _SOFTER, _MOST_REGULAR = 100, 1e4, 1e8  #: factors of the usual regularisation
_DEAR = 3e7  #: products in a factorisation
_ACCURATE = 1e-7  #: the residual of Newton's equations, relative to their right side
_SHORT_STEP = 0.1  #: as a share of the longest step that the bounds allow


class Shift:
    def __init__(self, task: Task) -> None:
        self._factoriser, self._keeps_stiff = task.factoriser, task.sides.has_equalities
        #: Where the sure factors are dear, lean ones serve until their steps become inaccurate, or
        #: the iteration sticks, or a minimum is to be tested.
        lean = Factoriser(task.factoriser.deadline, is_lean=True)
        self._lean = lean if task.sides.has_equalities else None
        self._value, self._was_raised = 0.0, False
        self._first = _FIRST  #: to be tried when zero fails: the last one that was used, if less
        #: Of the latest point: the unit of F, and the curvatures that the shift multiplies.
        self.size, self.metric = 1.0, np.empty(0)
        self.downhill: Array | None = None  #: a direction of negative curvature, if one was met

    @property
    def is_large(self) -> bool:
        """Whether it is more than the errors of a differenced Hessian would call for."""
        return self._value > _FIRST

    def clear(self) -> None:
        self._value, self._first = 0.0, _FIRST

    def grow(self) -> None:
        self._value = max(_FIRST, _GROWTH * self._value)

    def adapt(self, share: float) -> None:
        """To the share of the longest step that was taken."""
        if share < _SHORT_STEP:
            self.grow()
        elif share == 1:
            fall = _GROWTH if self._was_raised else _GROWTH**2
            self._first = min(self._value or self._first, _FIRST)
            self._value = self._value / fall if self._value > _LEAST else 0.0

    def keep_stiff_sides(self) -> None:
        """Use the slower and more exact form of Newton's equations from now on."""
        self._keeps_stiff, self._lean = True, None

    def fall_along(self, step: Array) -> float:
        """About what F would fall by, if the step had the negative curvature that was found."""
        return self._value / _GROWTH * dot(self.metric, step**2)

    def sharpen(self, stepper: Stepper, hessian: Hessian) -> Stepper | None:
        """With the least shift and the exact form, since either may have hidden a further fall."""
        if self._value == 0 and self._keeps_stiff and not self._lean:
            return stepper
        self._value = 0.0
        self.keep_stiff_sides()
        self._first = min(self._first, _SHARP)
        sharp = self.linearise(stepper.at, stepper.scales, hessian)
        if self.is_large:
            # Stiff sides that depend on each other give tiny pivots, whose rounding can pass for
            # negative curvature. Softer sides only lower the curvature, so they hide no saddle.
            self._value = 0.0
            sharp = self.linearise(stepper.at, stepper.scales, hessian, _SOFTER)
        return sharp

    def linearise(
        self, at: Point, scales: Scales, hessian: Hessian, regularisation: float = 1.0
    ) -> Stepper | None:
        """None if no shift will do."""
        self.size = scales.size_of_value(at, hessian.matrix)
        self.metric = scales.metric(at, self.size)
        parts = scales.slopes, hessian, at.u[: len(at.s)] / at.s, self.size / scales.units**2
        if self._lean and self._factoriser.work > _DEAR:
            before = self._value
            stepper = self._step(at, scales, hessian, NewtonSystem(*parts, self._lean, False), 1.0)
            if stepper and stepper.system.residual <= _ACCURATE:
                return stepper
            self._value = before
        if self._factoriser.work:
            self._lean = None
        system = NewtonSystem(*parts, self._factoriser, self._keeps_stiff)
        return self._step(at, scales, hessian, system, regularisation)

    def _step(
        self,
        at: Point,
        scales: Scales,
        hessian: Hessian,
        system: NewtonSystem,
        regularisation: float,
    ) -> Stepper | None:
        self.downhill, self._was_raised = None, False
        while self._value < _MOST and regularisation <= _MOST_REGULAR:
            excess = system.factor(self._value, self.metric, regularisation)
            if excess == 0:
                try:
                    stepper = Stepper(at, scales, system)
                    return stepper if np.isfinite(stepper.error) else None
                except NegativeCurvature as found:
                    self.downhill, excess = found.args[0], 1
            if excess < 0 or hessian.matrix is None:  # only rounding can cause either
                regularisation *= _MORE_REGULAR
            else:
                self._value, self._was_raised = _GROWTH * self._value or self._first, True
        return None
