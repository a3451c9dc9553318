!> The merit function of the default method, F + penalty * violation, and its recent values.
!> Without nonlinear constraints it is F.
module spona_merit
  use spona_kinds, only: wp
  use spona_lagrangian, only: region_gradient
  use spona_problem, only: minimax_problem, point
  implicit none (type, external)
  private
  public :: merit_function

  integer, parameter :: memory = 3
  !> The least penalty: shares of the functions' variation, and of F where they do not vary.
  real(wp), parameter :: share_of_variation = 1.0e-2_wp, share_of_value = 1.0e-6_wp
  real(wp), parameter :: unchanged = 0.1_wp  !< the share by which a linear slope may seem to move

  type :: merit_function
    real(wp) :: penalty = 0
    integer, private :: known = 0
    !> Entry 0 is of the current point.
    real(wp), private :: values(0:memory) = 0, violations(0:memory) = 0
    real(wp), allocatable, private :: weight(:)  !< by which those violations were measured
    !> For each variable, the sum of the constraints' absolute slopes at the start; or zero once
    !> that has changed.
    real(wp), allocatable, private :: linear_slopes(:)
  contains
    procedure :: at, remember, forget, recent_excess, adapt_penalty
  end type merit_function

contains

  pure real(wp) function at(self, here)
    class(merit_function), intent(in) :: self
    type(point), intent(in) :: here

    at = here%value + self%penalty*here%violation
  end function at

  !> The current point has been left.
  pure subroutine remember(self)
    class(merit_function), intent(inout) :: self

    self%values = eoshift(self%values, -1)
    self%violations = eoshift(self%violations, -1)
    self%known = min(self%known + 1, memory)
  end subroutine remember

  pure subroutine forget(self)
    class(merit_function), intent(inout) :: self

    self%known = 0
  end subroutine forget

  !> How far the worst of the recent iterates lies above this one.
  pure real(wp) function recent_excess(self, here)
    class(merit_function), intent(in) :: self
    type(point), intent(in) :: here
    integer :: k

    recent_excess = 0
    do k = 1, self%known
      recent_excess = max(recent_excess, &
                          self%values(k) + self%penalty*self%violations(k) - self%at(here))
    end do
  end function recent_excess

  !> Take note of the current point and its multipliers. By Powell's rule, the penalty stays above
  !> them, and sinks slowly towards them.
  pure subroutine adapt_penalty(self, problem, variation)
    class(merit_function), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: variation  !< of the active functions over the sizes of the variables
    real(wp) :: needed, least

    self%values(0) = problem%now%value
    self%violations(0) = problem%now%violation
    if (problem%p == 0) return
    if (allocated(self%weight)) then
      if (any(abs(self%weight - problem%weight) > 0)) call self%forget()
    end if
    self%weight = problem%weight
    call bound_multipliers(self, problem, least)
    needed = sum(abs(problem%multipliers(problem%m + 1:problem%m + problem%p))/problem%weight)
    needed = 2*max(needed, least)
    needed = max(needed, share_of_variation*variation + share_of_value*abs(problem%now%value))
    if (.not. needed > 0) needed = 1
    self%penalty = max(needed, sqrt(self%penalty)*sqrt(needed))
  end subroutine adapt_penalty

  !> Far from the minimum, the multipliers of a step can be much too small, and the merit then falls
  !> without end outside the constraints. But a variable that enters the constraints linearly, as t
  !> does in "minimise t, with f(x) <= t", bounds them from below: its entry of the Lagrangian's
  !> gradient, r + sum(u_i c_i'), can vanish only if sum(|u_i| / w_i) >= |r| / max(w_i |c_i'|).
  pure subroutine bound_multipliers(self, problem, least)
    type(merit_function), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(out) :: least
    real(wp) :: slopes(problem%n), r(problem%n)
    integer :: j

    least = 0
    if (allocated(self%linear_slopes)) then
      if (.not. any(self%linear_slopes > 0)) return
    end if
    associate (m => problem%m, u => problem%multipliers)
      slopes = sum(abs(problem%g(:, m + 1:)), 2)
      if (.not. allocated(self%linear_slopes)) then
        self%linear_slopes = slopes
        return
      end if
      where (abs(slopes - self%linear_slopes) > unchanged*slopes) self%linear_slopes = 0
      r = matmul(problem%g(:, :m), u(:m)) + region_gradient(problem, u)
      do j = 1, problem%n
        if (.not. self%linear_slopes(j) > 0) cycle
        least = max(least, abs(r(j))/maxval(problem%weight*abs(problem%g(j, m + 1:))))
      end do
    end associate
  end subroutine bound_multipliers

end module spona_merit
