"""The figures behind three statuses. fortran/core/thresholds.f90 sets and explains them, for the
dense methods and for this one."""

from .._extension import drivers

(
    WRONG_SHARE, CLEARLY_VIOLATED, LEAST_SCALE, ENDLESS_FALL, ENDLESS_DISTANCE,
    FALL_BEYOND_ROUNDING, FAR, NEAR_OVERFLOW, OPEN_SHARE,
) = map(float, drivers.thresholds())  # fmt: skip
