!> The error of difference gradients.
!>
!> If row i has the noise nu_i and the differences were taken over the columns of D, then the slope
!> of row i along a step s is wrong by about nu_i |inverse(D) s|.
module spona_gradient_errors
  use spona_kinds, only: wp
  implicit none (type, external)
  private
  public :: gradient_errors

  !> The arrays are unallocated for gradients that are given.
  type :: gradient_errors
    real(wp), allocatable :: noise(:)             !< nu
    real(wp), allocatable :: inverse_steps(:, :)  !< inverse(D)
    real(wp) :: log_volume = 0                    !< log |det D|
  end type gradient_errors

end module spona_gradient_errors
