!> POMX61: recursive linear programming in a trust box, after K. Madsen and H. Schjaer-Jacobsen,
!> Mathematical Programming 14 (1978). The step s solves
!>
!>   minimise  z   subject to  f_i + g_i's <= F + z,  |s_j| <= radius  and the linear constraints.
!>
!> It is accepted if F falls by eps2 |z|. The ratio of the fall to |z| sets the next radius.
module spona_pomx61
  use spona_detail, only: step_detail
  use spona_driver, only: accept_trial, claim_minimum, driver
  use spona_kinds, only: eps, wp
  use spona_problem, only: point
  use spona_status, only: converged, out_of_memory, stalled
  use spona_subproblem, only: subproblem
  implicit none (type, external)
  private
  public :: lp_driver

  real(wp), parameter :: default_tolerance = 1.0e-6_wp
  real(wp), parameter :: published_precision = 1.0e-4_wp  !< the largest P in the paper's tables
  !> The box shrinks below the first ratio of the actual to the predicted fall, and grows above
  !> the second.
  real(wp), parameter :: poor = 0.25_wp, good = 0.75_wp
  !> The LP's first weight is this many times what would just carry a step to the side of the box.
  real(wp), parameter :: ample_weight = 1.0e3_wp, least_slope = 1.0e-100_wp

  type, extends(driver) :: lp_driver
    private
    type(subproblem) :: model
    real(wp) :: radius = 0
    real(wp) :: ratio = 0  !< of the actual to the predicted fall
  contains
    procedure :: begin, propose, judge, learn, resume
  end type lp_driver

contains

  subroutine begin(self)
    class(lp_driver), intent(inout), target :: self
    integer :: stat

    self%precision = self%controls%precision_of(default_tolerance, published_precision)
    self%radius = self%controls%radius
    call self%model%reserve(self%problem, .false., self%watch, stat)
    if (stat /= 0) call self%next%fail(out_of_memory)
  end subroutine begin

  subroutine propose(self)
    class(lp_driver), intent(inout), target :: self

    associate (problem => self%problem, now => self%problem%now, lp => self%model)
      call self%model%linearise(problem, problem%now%f)
      call self%model%limit_to_box(spread(self%radius, 1, problem%n))
      call lp%solve_linear(ample_weight*self%radius/max(maxval(problem%steepness()), least_slope))
      if (lp%status /= converged) then
        call self%next%fail(lp%status)
        return
      end if
      call self%model%get_multipliers(problem)
      if (-lp%level <= self%controls%tolerance(default_tolerance)*abs(now%value)) then
        self%next%action = claim_minimum
      else if (-lp%level <= eps*abs(now%value) .or. all(abs(lp%t) <= eps*problem%sizes)) then
        call self%next%fail(stalled)
      else
        call self%next%try(lp%t)
        self%next%gradients_wanted_above = now%value + self%controls%eps2*lp%level
      end if
    end associate
  end subroutine propose

  subroutine judge(self, trial)
    class(lp_driver), intent(inout), target :: self
    type(point), intent(in) :: trial

    associate (now => self%problem%now)
      self%ratio = (trial%value - now%value)/self%model%level
    end associate
    self%next%action = accept_trial
    if (trial%value <= self%next%gradients_wanted_above) return
    call resize_box(self)
    call self%propose()
  end subroutine judge

  subroutine learn(self)
    class(lp_driver), intent(inout), target :: self

    self%detail = step_detail(abs(self%problem%multipliers) > 0, level=self%model%level, &
                              radius=self%radius)
    call resize_box(self)
  end subroutine learn

  subroutine resize_box(self)
    class(lp_driver), intent(inout) :: self

    self%radius = maxval(abs(self%model%t))
    if (self%ratio <= poor) self%radius = self%radius/4
    if (self%ratio >= good) self%radius = 2*self%radius
  end subroutine resize_box

  subroutine resume(self)
    class(lp_driver), intent(inout), target :: self

    self%radius = max(self%radius, self%controls%radius)
  end subroutine resume

end module spona_pomx61
