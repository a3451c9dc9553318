!> The figures behind three statuses. The interior-point method, which is in Python, reads them
!> through the binding, so that a status means the same whatever the method.
module spona_thresholds
  use spona_kinds, only: wp
  implicit none (type, external)
  private

  !> STALLED: a Jacobian is wrong if a slope errs by this share of its terms.
  real(wp), parameter, public :: wrong_share = 2.0e-3_wp

  !> INFEASIBLE: a least violation within this many tolerances, or times its noise, is too near
  !> feasible to be called infeasible.
  real(wp), parameter, public :: clearly_violated = 100

  !> UNBOUNDED: the fall of F and the growth of x are relative to their scales at the start, or to
  !> this if it is more. A start near zero would otherwise make any ordinary distance look endless.
  real(wp), parameter, public :: least_scale = 1
  !> A fall of F and a growth of x that count as endless.
  real(wp), parameter, public :: endless_fall = 1.0e20_wp, endless_distance = 1.0e40_wp
  !> After this fall, rounding can stop a method as a minimum would.
  real(wp), parameter, public :: fall_beyond_rounding = 1.0e12_wp
  !> A large fall alone proves nothing, as -exp(x) on (0, 60) shows. So x must also have grown by
  !> the first factor, unless F has fallen by the second.
  real(wp), parameter, public :: far = 1.0e5_wp, near_overflow = 1.0e100_wp
  !> The share of the way from the start, and of F's slope along it, that an open ray must keep.
  real(wp), parameter, public :: open_share = 1.0e-3_wp

end module spona_thresholds
