!> What POMX62, POMX65 and POMX66 share: the line search of Step 18, and their stopping test.
module spona_descent
  use spona_kinds, only: eps, infinity, is_finite, wp
  use spona_line_search, only: many_parabolas, one_parabola
  use spona_solver, only: minimax_solver
  use spona_status, only: stalled
  implicit none (type, external)
  private
  public :: descent_solver

  !> The safeguards of the interpolations, which the paper does not give. These fit its counts;
  !> in particular its search A crawls on U5 only if a step may shrink almost without limit.
  real(wp), parameter :: shortest_a = 5.0e-5_wp, shortest_b = 0.01_wp, longest = 0.9_wp
  real(wp), parameter :: default_tolerance = 1.0e-12_wp

  type, abstract, extends(minimax_solver) :: descent_solver
    real(wp), allocatable :: direction(:)  !< s
    real(wp), allocatable :: reduced(:)    !< s~, with s = S s~
    real(wp), allocatable :: slopes(:)     !< g_i's
    real(wp) :: alpha = 1
    real(wp) :: descent = 0                !< |s~|**2, the rate at which the Lagrangian falls
    real(wp) :: level = 0                  !< z - F, the rate at which F changes
    integer :: restarted_at = 0            !< the iteration of the last restart
  contains
    procedure :: reserve_descent, judge, active_width, first_step, is_negligible
    procedure :: restart_is_due, recover
    procedure(descent_action), deferred :: restart
  end type descent_solver

  abstract interface
    subroutine descent_action(self)
      import :: descent_solver
      implicit none (type, external)
      class(descent_solver), intent(inout), target :: self
    end subroutine descent_action
  end interface

contains

  subroutine reserve_descent(self, stat)
    class(descent_solver), intent(inout) :: self
    integer, intent(out) :: stat

    allocate (self%direction(self%n), self%reduced(self%n), self%slopes(self%m), source=0.0_wp, &
              stat=stat)
  end subroutine reserve_descent

  !> Step 18.
  subroutine judge(self, accepted)
    class(descent_solver), intent(inout), target :: self
    logical, intent(out) :: accepted
    real(wp) :: rise, fraction

    rise = self%trial%value - self%now%value
    accepted = rise <= -self%controls%eps2*self%alpha*self%descent
    if (accepted) return
    if (.not. is_finite(rise)) then
      fraction = 0.1_wp
    else if (self%controls%line_search == "A") then
      fraction = one_parabola(self%alpha*self%level, rise, shortest_a, longest)
    else
      fraction = many_parabolas(self%now%f, self%slopes, self%alpha, self%trial%f, self%absolute, &
                                shortest_b, longest)
    end if
    self%alpha = fraction*self%alpha
    if (-self%alpha*self%level <= eps*abs(self%now%value) .or. &
        all(abs(self%alpha*self%direction) <= eps*self%sizes)) then
      call self%recover(stalled)
    else
      call self%try_step(self%alpha*self%direction)
    end if
  end subroutine judge

  !> After a failed search: start the metric afresh, unless it is fresh or the point is optimal.
  recursive subroutine recover(self, cause)
    class(descent_solver), intent(inout), target :: self
    integer, intent(in) :: cause

    if (self%restarted_at == self%iterations .or. self%optimality <= 1.0e-10_wp) then
      call self%give_up(cause)
    else
      self%restarted_at = self%iterations
      call self%restart()
      call self%propose()
    end if
  end subroutine recover

  logical function restart_is_due(self)
    class(descent_solver), intent(inout) :: self

    restart_is_due = self%controls%restart > 0 .and. &
                     self%iterations - self%restarted_at >= self%controls%restart
    if (restart_is_due) self%restarted_at = self%iterations
  end function restart_is_due

  !> (3.14): how far below F a function still counts as active.
  pure real(wp) function active_width(self, epsilon)
    class(descent_solver), intent(in) :: self
    real(wp), intent(in) :: epsilon

    active_width = epsilon*max(epsilon, abs(self%now%value))
  end function active_width

  !> (3.9): the step at which a function below F - width would, to first order, meet the
  !> falling maximum.
  pure real(wp) function first_step(self, width)
    class(descent_solver), intent(in) :: self
    real(wp), intent(in) :: width
    real(wp) :: gap, closing
    integer :: i, side

    first_step = infinity
    do i = 1, self%m
      do side = 1, merge(-1, 1, self%absolute(i)), -2
        gap = self%now%value - side*self%now%f(i)
        closing = side*self%slopes(i) + self%descent
        if (gap > width .and. closing > 0) first_step = min(first_step, gap/closing)
      end do
    end do
  end function first_step

  !> Whether the direction is too short to matter: by the paper's absolute test, or relative to F.
  pure logical function is_negligible(self)
    class(descent_solver), intent(in) :: self

    associate (f => abs(self%now%value), eps5 => self%controls%eps5)
      is_negligible = max(self%descent, abs(self%level)) <= &
                      self%controls%tolerance(default_tolerance)*f .or. &
                      (self%descent <= eps5**2 .and. abs(self%level) <= 30*eps5*max(f, eps5))
    end associate
    is_negligible = is_negligible .or. self%is_exact_fit()
  end function is_negligible

end module spona_descent
