!> A minimax problem at its current point, and how near that point is to optimal.
!>
!> Every measure here is a ratio of like quantities, so it is the same in any units.
module spona_problem
  use spona_kinds, only: eps, infinity, is_finite, wp
  use spona_minimax_qp, only: largest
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
    real(wp), allocatable :: gradient(:)  !< of the Lagrangian, less its linear constraints
    real(wp), allocatable :: residual(:)  !< the same with them
    real(wp), allocatable :: typical(:)   !< the size of each variable, judged at the start
    real(wp), allocatable :: sizes(:)     !< the same, judged now
    real(wp) :: slope = 0       !< the first-order fall of the Lagrangian over `sizes`
    real(wp) :: gap = 0         !< multipliers times slacks
    real(wp) :: terms = 0       !< the first-order change of the active functions over `sizes`
    real(wp) :: curvature = 0   !< the second-order change, as seen along the last step
    real(wp) :: pressure = 0    !< the like of `terms` for the nonlinear constraints
    real(wp) :: scale = 0       !< terms + curvature
    real(wp) :: optimality = infinity  !< slope + gap, over scale
    real(wp), allocatable :: steepest(:)  !< the largest terms that each `residual` has had
  contains
    procedure :: evaluate, estimate_typical, combine_gradients, assess, observe_curvature
    procedure :: top_function, steepness
    procedure :: reweighed_constraints, enlarged_neglected, is_exact_fit, set_curvature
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
    integer :: i

    slopes = 0
    do i = 1, self%m
      slopes = max(slopes, abs(self%g(:, i)))
    end do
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

  !> Measure the conditions (1.3) and (1.4) with the present multipliers, whose signs say which
  !> limit is meant. A wrong sign therefore shows as a gap.
  subroutine assess(self)
    class(minimax_problem), intent(inout) :: self

    self%sizes = max(abs(self%now%x), 1.0e-2_wp*self%typical)
    call assess_functions(self)
    if (self%p > 0) call assess_nonlinear_constraints(self)
    call assess_linear_constraints(self)
    self%slope = sum(abs(self%residual)*self%sizes)
    call self%set_curvature(self%curvature)
  end subroutine assess

  subroutine assess_functions(self)
    class(minimax_problem), intent(inout) :: self
    real(wp) :: u, total, pulls(self%n)
    integer :: i

    self%gradient = 0
    self%gap = 0
    pulls = 0
    total = 0
    do i = 1, self%m
      u = self%multipliers(i)
      if (.not. abs(u) > 0) cycle
      total = total + abs(u)
      self%gradient = self%gradient + u*self%g(:, i)
      pulls = pulls + abs(u*self%g(:, i))
      if (u > 0 .or. self%absolute(i)) then
        self%gap = self%gap + abs(u)*(self%now%value - sign(1.0_wp, u)*self%now%f(i))
      else
        self%gap = self%gap + abs(u)*sum(abs(self%g(:, i))*self%sizes)
      end if
    end do
    ! Where f_i and -f_i are both active, their multipliers have cancelled.
    if (total < 1 - 1.0e-8_wp) then
      self%gap = self%gap + (1 - total)*abs(self%now%value)
      pulls = pulls + (1 - total)*abs(self%g(:, self%top_function()))
    end if
    pulls = pulls/max(total, 1.0_wp)  ! negative multipliers must not inflate the scale
    self%terms = sum(pulls*self%sizes)
    self%steepest = max(self%steepest, pulls)
  end subroutine assess_functions

  !> These multipliers can be huge for a while, and must then not pass for the scale of F.
  subroutine assess_nonlinear_constraints(self)
    class(minimax_problem), intent(inout) :: self
    real(wp) :: pulls(self%n), pressure
    integer :: i

    associate (u => self%multipliers(self%m + 1:self%m + self%p), c => self%now%f(self%m + 1:))
      if (self%terms <= 0 .and. self%now%violation <= feasible_violation) u = 0
      pulls = 0
      do i = 1, self%p
        if (.not. abs(u(i)) > 0) cycle
        self%gradient = self%gradient + u(i)*self%g(:, self%m + i)
        pulls = pulls + abs(u(i)*self%g(:, self%m + i))
        self%gap = self%gap + abs(u(i)*(merge(self%ceiling(i), self%floor(i), u(i) > 0) - c(i)))
      end do
    end associate
    pressure = sum(pulls*self%sizes)
    if (100*pressure < self%pressure .and. 100*self%terms < self%pressure) then
      self%curvature = self%curvature*100*max(pressure, self%terms)/self%pressure
    end if
    self%pressure = pressure
    self%terms = self%terms + min(pressure, 1.0e3_wp*(self%terms + abs(self%now%value)))
    self%steepest = max(self%steepest, pulls)
  end subroutine assess_nonlinear_constraints

  subroutine assess_linear_constraints(self)
    class(minimax_problem), intent(inout) :: self
    real(wp) :: u, slack
    integer :: j

    self%residual = self%gradient
    do j = 1, self%region%k + self%n
      u = self%multipliers(self%m + self%p + j)
      if (.not. abs(u) > 0) cycle
      slack = self%region%slack(merge(j, -j, u > 0), self%now%x)
      if (.not. slack < infinity) cycle
      if (j <= self%region%k) then
        self%residual = self%residual + u*self%region%a(:, j)
      else
        self%residual(j - self%region%k) = self%residual(j - self%region%k) + u
      end if
      self%gap = self%gap + abs(u)*slack
    end do
  end subroutine assess_linear_constraints

  pure subroutine set_curvature(self, curvature)
    class(minimax_problem), intent(inout) :: self
    real(wp), value :: curvature

    self%curvature = curvature
    ! At a smooth minimum that no step has led to, F itself is the only scale there is.
    self%scale = self%terms + self%curvature + 1.0e-4_wp*abs(self%now%value)
    self%optimality = (self%slope + self%gap)/max(self%scale, tiny(curvature))
    if (self%is_exact_fit()) self%optimality = 0
  end subroutine set_curvature

  !> Whether F cannot be negative, and is zero to rounding.
  pure logical function is_exact_fit(self)
    class(minimax_problem), intent(in) :: self

    is_exact_fit = self%now%value <= 8*eps*self%terms .and. self%now%value >= 0
    if (is_exact_fit) is_exact_fit = any(self%absolute)
  end function is_exact_fit

  !> Enlarge the size of each variable whose derivative has neither shrunk nor been balanced,
  !> enough for that derivative to matter. Say whether there was one.
  logical function enlarged_neglected(self)
    class(minimax_problem), intent(inout) :: self
    logical :: neglected(self%n)

    neglected = abs(self%residual) > 0.1_wp*self%steepest .and. self%steepest > 0 .and. &
                abs(self%residual)*self%sizes > 1.0e-15_wp*self%scale .and. &
                abs(self%residual)*self%sizes < 1.0e-3_wp*self%scale
    where (neglected) self%typical = max(self%typical, 1.0e-2_wp*self%scale/abs(self%residual))
    enlarged_neglected = any(neglected)
  end function enlarged_neglected

  !> Take note of the change y of the Lagrangian's gradient over the step s. Over a very short
  !> step y is mostly error, and only bounds the curvature.
  pure subroutine observe_curvature(self, s, y, gradient_error)
    class(minimax_problem), intent(inout) :: self
    real(wp), intent(in) :: s(self%n), y(self%n), gradient_error
    real(wp) :: length, seen, shortest

    length = maxval(abs(s)/self%sizes)
    if (.not. length > 0) return
    shortest = max(1.0e-13_wp, 10*gradient_error)
    seen = sum(abs(y)*self%sizes)/length
    if (length > shortest .or. seen < self%curvature) self%curvature = seen
    ! A long step may have come down a wall that says nothing of this neighbourhood.
    if (length > 1.0e-3_wp) self%curvature = min(self%curvature, 1.0e3_wp*abs(self%now%value))
  end subroutine observe_curvature

end module spona_problem
