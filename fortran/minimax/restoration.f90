!> The search for a feasible point, as a minimax problem of its own:
!>
!>   minimise  max(0, w_i (c_i - ceiling_i), w_i (floor_i - c_i))  over the linear region.
!>
!> So "infeasible" is a local minimum of the violation, by the same verdict as any other minimum.
module spona_restoration
  use spona_driver, only: driver
  use spona_kinds, only: is_finite, wp
  use spona_problem, only: minimax_problem
  use spona_sampling, only: sampling_options
  use spona_search, only: gradients_wanted, local_search
  implicit none (type, external)
  private
  public :: restoration

  type :: restoration
    type(local_search) :: search
    !> Its k-th function is factor(k) (f(row(k)) - limit(k)).
    integer, allocatable, private :: row(:)
    real(wp), allocatable, private :: factor(:), limit(:)
    integer, private :: rows = 0  !< of the original problem
  contains
    procedure :: start, advance
  end type restoration

contains

  subroutine start(self, problem, method, options, stat)
    class(restoration), intent(out) :: self
    type(minimax_problem), intent(in) :: problem
    class(driver), intent(in) :: method  !< one that has not begun
    type(sampling_options), intent(in) :: options
    integer, intent(out) :: stat
    type(sampling_options) :: own
    logical :: finite(2*problem%p)
    integer :: i

    self%rows = problem%m + problem%p
    finite = is_finite([problem%ceiling, problem%floor])
    self%row = [self%rows, pack([(problem%m + 1 + mod(i, problem%p), i=0, 2*problem%p - 1)], &
                                finite)]
    self%factor = [0.0_wp, pack([problem%weight, -problem%weight], finite)]
    self%limit = [0.0_wp, pack([problem%ceiling, problem%floor], finite)]

    associate (inner => self%search%problem)
      inner%region = problem%region
      inner%absolute = spread(.false., 1, size(self%row))
      allocate (inner%floor(0), inner%ceiling(0))
    end associate
    allocate (self%search%method, source=method)
    call self%search%reserve(problem%now%x, stat)
    own = sampling_options(central=options%central)
    own%relative_step = options%relative_step
    if (size(options%differenced) > 0) own%differenced = options%differenced(self%row)
    if (stat == 0) self%search%problem%noise = abs(self%factor)*problem%noise(self%row)
    if (stat == 0) call self%search%sampler%define(self%search%problem, own, stat)
  end subroutine start

  !> `supplied` is for the original problem: gradients, or values at one point after another.
  subroutine advance(self, supplied)
    class(restoration), intent(inout), target :: self
    real(wp), intent(in) :: supplied(:)
    real(wp), allocatable :: mapped(:)
    integer :: k, n

    n = size(supplied)/self%rows
    if (self%search%request == gradients_wanted) then
      mapped = [(self%factor(k)*supplied((self%row(k) - 1)*n + 1:self%row(k)*n), k=1, &
                 size(self%row))]
    else
      mapped = [(self%factor*(supplied(k*self%rows + self%row) - self%limit), k=0, n - 1)]
    end if
    call self%search%advance(mapped)
  end subroutine advance

end module spona_restoration
