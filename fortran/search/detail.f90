!> The quantities of Luksan 1985 in one iteration, for a trace. They steer nothing.
module spona_detail
  use spona_kinds, only: not_a_number, wp
  implicit none (type, external)
  private
  public :: step_detail

  !> What became of the metric after the step. The names are in pyspona/_dense/detail.py.
  integer, parameter, public :: no_metric = 0, updated = 1, skipped = 2, damped = 3, restarted = 4

  !> A quantity that the method does not have is NaN.
  type :: step_detail
    !> For each function, linear constraint and bound: whether the direction treated it as active.
    logical, allocatable :: is_working(:)
    real(wp) :: epsilon = not_a_number
    real(wp) :: alpha = not_a_number, alpha_1 = not_a_number, alpha_2 = not_a_number
    real(wp) :: gradient_norm = not_a_number  !< |g~|
    real(wp) :: level = not_a_number          !< z - F
    real(wp) :: dependence = not_a_number     !< e'p
    real(wp) :: radius = not_a_number
    integer :: update = no_metric
  contains
    procedure :: numbers
  end type step_detail

contains

  pure function numbers(self)
    class(step_detail), intent(in) :: self
    real(wp) :: numbers(8)

    numbers = [self%epsilon, self%alpha, self%alpha_1, self%alpha_2, self%gradient_norm, &
               self%level, self%dependence, self%radius]
  end function numbers

end module spona_detail
