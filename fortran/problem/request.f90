!> The one way in which a layer of the solver waits for an evaluation.
!>
!> Each layer has a routine `run`, with its steps in the order in which they happen. It passes one
!> request down, and returns while that is open. The search has it answered, closes it, and calls
!> `run` again, which goes on at the same step.
module spona_request
  use spona_kinds, only: wp
  implicit none (type, external)
  private
  public :: request

  integer, parameter :: closed = 0
  !> The values of all rows at one point, which lies in the linear region.
  integer, parameter, public :: values_wanted = 1
  !> The gradients at the point of the last `values_wanted`.
  integer, parameter, public :: gradients_wanted = 2
  !> Values at a batch of points: of the differenced rows, and of all rows.
  integer, parameter, public :: differences_wanted = 4, samples_wanted = 5

  type :: request
    integer :: kind = closed
    real(wp), allocatable :: points(:, :)  !< one a column
    !> The answer, with a column for each point. It lasts only until the next request.
    real(wp), pointer, contiguous :: values(:, :) => null()
    real(wp), allocatable :: weights(:)    !< u, for `gradients_wanted`
    real(wp), allocatable :: gradient(:)   !< the answer to that: the sum of u_i g_i
  contains
    procedure :: is_open, ask_values, ask_gradient, ask_samples, close
  end type request

contains

  pure logical function is_open(self)
    class(request), intent(in) :: self

    is_open = self%kind /= closed
  end function is_open

  pure subroutine ask_values(self, x)
    class(request), intent(inout) :: self
    real(wp), intent(in) :: x(:)

    self%kind = values_wanted
    self%points = reshape(x, [size(x), 1])
  end subroutine ask_values

  pure subroutine ask_gradient(self, weights)
    class(request), intent(inout) :: self
    real(wp), intent(in) :: weights(:)

    self%kind = gradients_wanted
    self%weights = weights
  end subroutine ask_gradient

  pure subroutine ask_samples(self, points)
    class(request), intent(inout) :: self
    real(wp), intent(in) :: points(:, :)

    self%kind = samples_wanted
    self%points = points
  end subroutine ask_samples

  pure subroutine close(self)
    class(request), intent(inout) :: self

    self%kind = closed
  end subroutine close

end module spona_request
