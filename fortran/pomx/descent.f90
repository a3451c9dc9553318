!> What POMX62, POMX65 and POMX66 share: a direction, the line search of Step 18 along it, the
!> stopping test and the count towards a restart.
module spona_descent
  use spona_controls, only: minimax_controls
  use spona_detail, only: restarted, step_detail
  use spona_driver, only: accept_trial, proposal
  use spona_kinds, only: eps, infinity, is_finite, wp
  use spona_lagrangian, only: lagrangian_noise
  use spona_line_search, only: after_not_finite, many_parabolas, one_parabola
  use spona_problem, only: minimax_problem, point
  use spona_status, only: stalled
  implicit none (type, external)
  private
  public :: descent_search, active_width, descent_precision

  !> The safeguards of the interpolations, which the paper does not give. These fit its counts;
  !> in particular its search A crawls on U5 only if a step may shrink almost without limit.
  real(wp), parameter :: shortest_a = 5.0e-5_wp, shortest_b = 0.01_wp, longest = 0.9_wp
  real(wp), parameter :: default_tolerance = 1.0e-12_wp
  !> The paper's absolute test of Step 14 leaves F about this far from its minimum, at worst.
  real(wp), parameter :: published_precision = 1.0e-8_wp
  !> Step 14 counts only if z - F is within this many eps5 too, since gaps alone can shorten g~.
  real(wp), parameter :: small_level = 30
  real(wp), parameter :: exact_fit = 16  !< F is zero when it is within this many times its noise

  type :: descent_search
    real(wp), allocatable :: direction(:)  !< s
    real(wp), allocatable :: reduced(:)    !< s~, with s = S s~
    real(wp), allocatable :: slopes(:)     !< g_i's
    real(wp) :: alpha = 1
    real(wp) :: descent = 0                !< |s~|**2 = -s'g, the rate at which the Lagrangian falls
    real(wp) :: level = 0                  !< z - F, the rate at which F changes
    integer :: since_restart = 0           !< iterations
  contains
    procedure :: reserve, start, judge, first_step, is_negligible, restart_is_due, detail
  end type descent_search

contains

  subroutine reserve(self, problem, stat)
    class(descent_search), intent(out) :: self
    type(minimax_problem), intent(in) :: problem
    integer, intent(out) :: stat

    allocate (self%direction(problem%n), self%reduced(problem%n), self%slopes(problem%m), &
              source=0.0_wp, stat=stat)
  end subroutine reserve

  pure real(wp) function descent_precision(controls)
    type(minimax_controls), intent(in) :: controls

    descent_precision = controls%precision_of(default_tolerance, published_precision)
    descent_precision = max(descent_precision, small_level*controls%eps5)
  end function descent_precision

  pure subroutine start(self, alpha, next)
    class(descent_search), intent(inout) :: self
    real(wp), intent(in) :: alpha
    type(proposal), intent(inout) :: next

    self%alpha = alpha
    call next%try(alpha*self%direction)
  end subroutine start

  !> Step 18. The search fails when its step is lost in rounding.
  pure subroutine judge(self, problem, trial, controls, next)
    class(descent_search), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    type(point), intent(in) :: trial
    type(minimax_controls), intent(in) :: controls
    type(proposal), intent(inout) :: next
    real(wp) :: rise, fraction

    rise = trial%value - problem%now%value
    next%action = accept_trial
    if (rise <= -controls%eps2*self%alpha*self%descent) return
    if (.not. is_finite(rise)) then
      fraction = after_not_finite
    else if (controls%line_search == "A") then
      fraction = one_parabola(-self%alpha*self%descent, rise, shortest_a, longest)
    else
      fraction = many_parabolas(problem%now%f, self%slopes, self%alpha, trial%f, problem%absolute, &
                                shortest_b, longest)
    end if
    call self%start(fraction*self%alpha, next)
    if (-self%alpha*self%level <= eps*abs(problem%now%value) .or. &
        all(abs(next%step) <= eps*problem%sizes)) call next%fail(stalled)
  end subroutine judge

  pure logical function restart_is_due(self, controls)
    class(descent_search), intent(in) :: self
    type(minimax_controls), intent(in) :: controls

    restart_is_due = controls%restart > 0 .and. self%since_restart >= controls%restart
  end function restart_is_due

  !> Of the step that was accepted. The metric counts as restarted, unless it is then updated.
  pure type(step_detail) function detail(self)
    class(descent_search), intent(in) :: self

    detail = step_detail(alpha=self%alpha, gradient_norm=sqrt(self%descent), level=self%level, &
                         update=restarted)
  end function detail

  !> (3.14): how far below F a function still counts as active.
  pure real(wp) function active_width(problem, epsilon)
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: epsilon

    active_width = epsilon*max(epsilon, abs(problem%now%value))
  end function active_width

  !> (3.9): the step at which a function outside I_eps would, to first order, meet the
  !> falling maximum.
  pure real(wp) function first_step(self, problem, width, members)
    class(descent_search), intent(in) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: width
    integer, intent(in), optional :: members(:)  !< of I_eps, if not all within the width
    real(wp) :: gap, closing
    integer :: i, side

    first_step = infinity
    do i = 1, problem%m
      do side = 1, merge(-1, 1, problem%absolute(i)), -2
        gap = problem%now%value - side*problem%now%f(i)
        closing = side*self%slopes(i) + self%descent
        if (.not. (gap > 0 .and. closing > 0)) cycle
        if (gap <= width) then
          if (.not. present(members)) cycle
          if (any(members == side*i)) cycle
        end if
        first_step = min(first_step, gap/closing)
      end do
    end do
  end function first_step

  !> Whether the direction is too short to matter: by the paper's absolute test, or relative to F.
  pure logical function is_negligible(self, problem, controls)
    class(descent_search), intent(in) :: self
    type(minimax_problem), intent(in) :: problem
    type(minimax_controls), intent(in) :: controls

    associate (f => abs(problem%now%value), eps5 => controls%eps5)
      is_negligible = max(self%descent, abs(self%level)) <= &
                      controls%tolerance(default_tolerance)*f &
                      .or. (self%descent <= eps5**2 .and. &
                            abs(self%level) <= small_level*eps5*max(f, eps5))
      if (any(problem%absolute)) then
        is_negligible = is_negligible .or. &
                        f <= exact_fit*lagrangian_noise(problem, problem%multipliers)
      end if
    end associate
  end function is_negligible

end module spona_descent
