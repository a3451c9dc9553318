!> Powell's damping, which keeps a variable metric update positive definite.
!>
!> Over a step s the metric B expected the curvature s'Bs, and the change of gradient y showed s'y.
!> If that is too little, y is replaced by theta y + (1 - theta) B s, which has just enough.
!> An update of the inverse may damp s in the same way, with y'Hy as the expected curvature.
module spona_damping
  use spona_kinds, only: wp
  implicit none (type, external)
  private
  public :: damping_weight

  !> Powell's share of the expected curvature that an update must keep.
  real(wp), parameter, public :: least_curvature = 0.2_wp

contains

  !> theta, for which theta seen + (1 - theta) expected is at least `share` times `expected`.
  pure real(wp) function damping_weight(seen, expected, share)
    real(wp), intent(in) :: seen, expected, share

    damping_weight = 1
    if (seen < share*expected) damping_weight = (1 - share)*expected/(expected - seen)
  end function damping_weight

end module spona_damping
