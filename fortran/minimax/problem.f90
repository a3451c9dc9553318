!> A minimax problem at its current point, with the sizes of its variables and constraints.
module spona_problem
  use spona_kinds, only: infinity, is_finite, wp
  use spona_minimax_qp, only: largest, steepest_slopes
  use spona_region, only: linear_region
  implicit none (type, external)
  private
  public :: minimax_problem, point

  !> Nonlinear constraints hold when their violation, relative to their terms, is below this.
  real(wp), parameter, public :: feasible_violation = 1.0e-10_wp

  type :: point
    real(wp), allocatable :: x(:)
    real(wp), allocatable :: f(:)  !< the m functions, then the p nonlinear constraints
    real(wp) :: value = infinity   !< F; infinite if any entry of f is not finite
    real(wp) :: violation = 0      !< of the nonlinear constraints, weighted
  contains
    procedure :: copy_from
  end type point

  type :: minimax_problem
    integer :: n = 0, m = 0, p = 0
    logical, allocatable :: absolute(:)
    type(linear_region) :: region
    real(wp), allocatable :: floor(:), ceiling(:), weight(:)  !< of the nonlinear constraints
    type(point) :: now, best
    real(wp), allocatable :: g(:, :)  !< the gradients at `now`, one a column
    !> For the entries of f, then the region's constraints. Each is positive at an upper limit.
    real(wp), allocatable :: multipliers(:)
    real(wp), allocatable :: typical(:)  !< the size of each variable, judged at the start
    real(wp), allocatable :: sizes(:)    !< the same, judged now
  contains
    procedure :: evaluate, estimate_typical, reweighed_constraints, combine_gradients
    procedure :: top_function, steepness
  end type minimax_problem

contains

  pure subroutine copy_from(self, other)
    class(point), intent(inout) :: self
    type(point), intent(in) :: other

    self%x(:) = other%x
    self%f(:) = other%f
    self%value = other%value
    self%violation = other%violation
  end subroutine copy_from

  !> Fill in the value and violation of a point from its f.
  pure subroutine evaluate(self, at)
    class(minimax_problem), intent(in) :: self
    type(point), intent(inout) :: at

    at%value = infinity
    at%violation = 0
    if (.not. all(is_finite(at%f))) return
    at%value = largest(at%f(:self%m), self%absolute)
    if (self%p > 0) at%violation = violation_of(self, at%f(self%m + 1:))
  end subroutine evaluate

  pure real(wp) function violation_of(self, c)
    class(minimax_problem), intent(in) :: self
    real(wp), intent(in) :: c(self%p)

    violation_of = max(0.0_wp, maxval(self%weight*max(self%floor - c, c - self%ceiling)))
  end function violation_of

  !> Weigh each nonlinear constraint by the size of its terms, if that has changed tenfold.
  logical function reweighed_constraints(self)
    class(minimax_problem), intent(inout) :: self
    real(wp) :: terms
    integer :: i

    reweighed_constraints = .false.
    do i = 1, self%p
      terms = abs(self%now%f(self%m + i)) + &
              sum(abs(self%g(:, self%m + i))*max(abs(self%now%x), self%sizes))
      if (terms < tiny(terms)) cycle
      if (terms*self%weight(i) < 10 .and. terms*self%weight(i) > 0.1_wp) cycle
      self%weight(i) = 1/terms
      reweighed_constraints = .true.
    end do
    if (.not. reweighed_constraints) return
    self%now%violation = violation_of(self, self%now%f(self%m + 1:))
    self%best%violation = violation_of(self, self%best%f(self%m + 1:))
  end function reweighed_constraints

  pure integer function top_function(self)
    class(minimax_problem), intent(in) :: self

    associate (f => self%now%f(:self%m))
      top_function = maxloc(merge(abs(f), f, self%absolute), 1)
    end associate
  end function top_function

  !> The largest derivative of any function, for each variable.
  pure function steepness(self) result(slopes)
    class(minimax_problem), intent(in) :: self
    real(wp) :: slopes(self%n)

    slopes = steepest_slopes(self%g(:, :self%m))
  end function steepness

  !> A variable's size is |x0_j|. Where that is zero or next to it, it is the change that has as
  !> much effect on the functions as the other variables have.
  subroutine estimate_typical(self)
    class(minimax_problem), intent(inout) :: self
    real(wp) :: steepness(self%n), effect, width(self%n)
    logical :: known(self%n)

    steepness = self%steepness()
    self%typical = abs(self%now%x)
    effect = maxval(steepness*self%typical)
    known = self%typical > 1.0e-10_wp*maxval(self%typical)
    if (effect <= 1.0e-10_wp*maxval(abs(self%now%f(:self%m)))) then
      effect = maxval(abs(self%now%f(:self%m)))
      known = known .and. steepness <= 0
    end if
    if (.not. effect > 0) effect = maxval(steepness)
    where (.not. known .and. steepness > 1.0e-10_wp*maxval(steepness))
      self%typical = effect/steepness
      known = .true.
    end where
    if (any(known)) then
      where (.not. known) self%typical = exp(sum(log(self%typical), known)/count(known))
    else
      self%typical = 1
    end if
    width = self%region%upper(self%region%k + 1:) - self%region%lower(self%region%k + 1:)
    where (width > 0 .and. abs(self%now%x) <= 0) self%typical = min(self%typical, width)
    self%sizes = self%typical
  end subroutine estimate_typical

  !> (2.10): the gradients combined by their multipliers.
  pure subroutine combine_gradients(self, combination)
    class(minimax_problem), intent(in) :: self
    real(wp), intent(out) :: combination(self%n)
    integer :: i

    combination = 0
    do i = 1, self%m + self%p
      if (abs(self%multipliers(i)) > 0) combination = combination + self%multipliers(i)*self%g(:, i)
    end do
  end subroutine combine_gradients

end module spona_problem
