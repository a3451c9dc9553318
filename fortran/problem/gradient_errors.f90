!> The error of difference gradients.
!>
!> If row i has the noise nu_i and the differences were taken over the columns of D, then the slope
!> of row i along a step s is wrong by about nu_i |inverse(D) s|.
module spona_gradient_errors
  use spona_kinds, only: wp
  implicit none (type, external)
  private
  public :: gradient_errors

  !> A differenced slope is believed to within this many times its error.
  real(wp), parameter, public :: error_margin = 3

  !> The arrays are unallocated for gradients that are given.
  type :: gradient_errors
    real(wp), allocatable :: noise(:)             !< nu
    real(wp), allocatable :: inverse_steps(:, :)  !< inverse(D); or its diagonal, as one column
    real(wp) :: log_volume = 0                    !< log |det D|
    logical :: is_rough = .false.                 !< the steps were not chosen to suit the noise
  contains
    procedure :: are_none, of_row, of_sum, gain_along
  end type gradient_errors

contains

  pure logical function are_none(self)
    class(gradient_errors), intent(in) :: self

    are_none = .not. allocated(self%noise)
  end function are_none

  !> nu_i. It is zero for the linear constraints, which follow the rows.
  pure real(wp) function of_row(self, i)
    class(gradient_errors), intent(in) :: self
    integer, intent(in) :: i

    of_row = 0
    if (self%are_none()) return
    if (i <= size(self%noise)) of_row = self%noise(i)
  end function of_row

  !> nu for the sum of the rows with these weights.
  pure real(wp) function of_sum(self, weights)
    class(gradient_errors), intent(in) :: self
    real(wp), intent(in) :: weights(:)

    of_sum = 0
    if (.not. self%are_none()) of_sum = norm2(weights(:size(self%noise))*self%noise)
  end function of_sum

  !> |inverse(D) s|: the length of s in difference steps.
  pure real(wp) function gain_along(self, s)
    class(gradient_errors), intent(in) :: self
    real(wp), intent(in) :: s(:)

    gain_along = 0
    if (self%are_none()) return
    if (size(self%inverse_steps, 2) == 1) then
      gain_along = norm2(self%inverse_steps(:, 1)*s)
    else
      gain_along = norm2(matmul(self%inverse_steps, s))
    end if
  end function gain_along

end module spona_gradient_errors
