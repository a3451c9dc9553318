!> The search for a feasible point, as a minimax problem of its own:
!>
!>   minimise  max(0, w_i (c_i - ceiling_i), w_i (floor_i - c_i))  over the linear region.
!>
!> So "infeasible" is a local minimum of the violation, by the same verdict as any other minimum.
module spona_restoration
  use spona_driver, only: driver
  use spona_kinds, only: wp
  use spona_problem, only: minimax_problem
  use spona_sampling, only: sampling_options
  use spona_search, only: gradients_wanted, iteration_done, local_search
  implicit none (type, external)
  private
  public :: restoration

  !> A limit with this weighted slack is left out, since its rounding would swamp the others.
  real(wp), parameter :: out_of_reach = 1.0e8_wp

  !> A search that is given the rows of the original problem, and reports no iterations.
  type, extends(local_search) :: restoration
    private
    !> Its k-th function is factor(k) (f(row(k)) - limit(k)). The first is zero.
    integer, allocatable :: row(:)
    real(wp), allocatable :: factor(:), limit(:)
    integer :: rows = 0  !< of the original problem
  contains
    procedure :: start, advance
  end type restoration

contains

  subroutine start(self, problem, x, method, options, stat)
    class(restoration), intent(out) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: x(:)
    class(driver), intent(in) :: method  !< one that has not begun
    type(sampling_options), intent(in) :: options
    integer, intent(out) :: stat
    type(sampling_options) :: own
    logical :: counts(2*problem%p)
    real(wp) :: none(0)
    integer :: i

    self%rows = problem%m + problem%p
    associate (c => problem%now%f(problem%m + 1:), w => problem%weight)
      counts = [w*(problem%ceiling - c), w*(c - problem%floor)] < out_of_reach
    end associate
    self%row = [self%rows, pack([(problem%m + 1 + mod(i, problem%p), i=0, 2*problem%p - 1)], &
                                counts)]
    self%factor = [0.0_wp, pack([problem%weight, -problem%weight], counts)]
    self%limit = [0.0_wp, pack([problem%ceiling, problem%floor], counts)]

    own = sampling_options(central=options%central)
    if (allocated(options%relative_step)) own%relative_step = options%relative_step
    if (allocated(options%differenced)) then
      if (size(options%differenced) > 0) own%differenced = options%differenced(self%row)
    end if
    call self%local_search%define(method, x, spread(.false., 1, size(self%row)), &
                                  problem%region, none, none, own, stat, &
                                  abs(self%factor)*problem%noise(self%row))
  end subroutine start

  !> `supplied` is for the original problem: gradients, or values at one point after another.
  subroutine advance(self, supplied)
    class(restoration), intent(inout), target :: self
    real(wp), intent(in), contiguous, target :: supplied(:)
    real(wp), allocatable :: mapped(:)
    integer :: k, n

    n = size(supplied)/self%rows
    if (self%request == gradients_wanted) then
      mapped = [(self%factor(k)*supplied((self%row(k) - 1)*n + 1:self%row(k)*n), k=1, &
                 size(self%row))]
    else
      mapped = [(self%factor*(supplied(k*self%rows + self%row) - self%limit), k=0, n - 1)]
    end if
    call self%local_search%advance(mapped)
    if (self%request == iteration_done) call self%local_search%advance(mapped(:0))
  end subroutine advance

end module spona_restoration
