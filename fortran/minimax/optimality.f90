!> How near the current point is to optimal.
!>
!> Every measure is in the units of F, and tests compare like with like, so they hold in any units.
module spona_optimality
  use spona_kinds, only: eps, infinity, wp
  use spona_problem, only: feasible_violation, minimax_problem
  implicit none (type, external)
  private
  public :: assessed_problem

  type, extends(minimax_problem) :: assessed_problem
    real(wp), allocatable :: gradient(:)      !< of the Lagrangian, less its linear constraints
    real(wp), allocatable :: residual(:)      !< the same with them
    real(wp), allocatable :: largest_pull(:)  !< the largest terms that each entry has had
    real(wp) :: slope = 0      !< the first-order fall of the Lagrangian over `sizes`
    real(wp) :: gap = 0        !< multipliers times slacks
    real(wp) :: terms = 0      !< the first-order change of the active functions over `sizes`
    real(wp) :: pressure = 0   !< the same of the nonlinear constraints
    real(wp) :: curvature = 0  !< the second-order change, as seen along the last step
    real(wp) :: scale = 0      !< terms + curvature
    real(wp) :: optimality = infinity  !< slope + gap, over scale
    logical :: is_assessed = .false.   !< whether these belong to `now`, or to the point before
  contains
    procedure :: assess, set_curvature, observe_curvature, is_exact_fit, enlarged_neglected
  end type assessed_problem

contains

  !> Measure the conditions (1.3) and (1.4) with the present multipliers, whose signs say which
  !> limit is meant. A wrong sign therefore shows as a gap.
  subroutine assess(self)
    class(assessed_problem), intent(inout) :: self

    self%sizes = max(abs(self%now%x), 1.0e-2_wp*self%typical)
    call assess_functions(self)
    if (self%p > 0) call assess_nonlinear_constraints(self)
    call assess_linear_constraints(self)
    self%slope = sum(abs(self%residual)*self%sizes)
    call self%set_curvature(self%curvature)
    self%is_assessed = .true.
  end subroutine assess

  subroutine assess_functions(self)
    class(assessed_problem), intent(inout) :: self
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
    self%largest_pull = max(self%largest_pull, pulls)
  end subroutine assess_functions

  !> These multipliers can be huge for a while, and must then not pass for the scale of F.
  subroutine assess_nonlinear_constraints(self)
    class(assessed_problem), intent(inout) :: self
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
    self%largest_pull = max(self%largest_pull, pulls)
  end subroutine assess_nonlinear_constraints

  subroutine assess_linear_constraints(self)
    class(assessed_problem), intent(inout) :: self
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
    class(assessed_problem), intent(inout) :: self
    real(wp), value :: curvature

    self%curvature = curvature
    ! At a smooth minimum that no step has led to, F itself is the only scale there is.
    self%scale = self%terms + self%curvature + 1.0e-4_wp*abs(self%now%value)
    self%optimality = (self%slope + self%gap)/max(self%scale, tiny(curvature))
    if (self%is_exact_fit()) self%optimality = 0
  end subroutine set_curvature

  !> Take note of the change y of the Lagrangian's gradient over the step s. Over a very short
  !> step y is mostly error, and only bounds the curvature.
  pure subroutine observe_curvature(self, s, y, gradient_error)
    class(assessed_problem), intent(inout) :: self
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

  !> Whether F cannot be negative, and is zero to rounding.
  pure logical function is_exact_fit(self)
    class(assessed_problem), intent(in) :: self

    is_exact_fit = self%now%value <= 8*eps*self%terms .and. self%now%value >= 0
    if (is_exact_fit) is_exact_fit = any(self%absolute)
  end function is_exact_fit

  !> Enlarge the size of each variable whose derivative has neither shrunk nor been balanced,
  !> enough for that derivative to matter. Say whether there was one.
  logical function enlarged_neglected(self)
    class(assessed_problem), intent(inout) :: self
    logical :: neglected(self%n)

    neglected = abs(self%residual) > 0.1_wp*self%largest_pull .and. self%largest_pull > 0 .and. &
                abs(self%residual)*self%sizes > 1.0e-15_wp*self%scale .and. &
                abs(self%residual)*self%sizes < 1.0e-3_wp*self%scale
    where (neglected) self%typical = max(self%typical, 1.0e-2_wp*self%scale/abs(self%residual))
    enlarged_neglected = any(neglected)
  end function enlarged_neglected

end module spona_optimality
