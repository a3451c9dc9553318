!> The working precision and its constants.
module spona_kinds
  use, intrinsic :: iso_fortran_env, only: int64, real64
  implicit none (type, external)
  private
  public :: wp, eps, infinity, not_a_number, is_finite

  integer, parameter :: wp = real64
  real(wp), parameter :: eps = epsilon(1.0_wp)
  real(wp), parameter :: infinity = transfer(shiftl(2047_int64, 52), 1.0_wp)
  real(wp), parameter :: not_a_number = transfer(shiftl(4095_int64, 51), 1.0_wp)  !< a quiet one

contains

  elemental logical function is_finite(x)
    real(wp), intent(in) :: x

    is_finite = abs(x) <= huge(x)
  end function is_finite

end module spona_kinds
