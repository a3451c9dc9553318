!> POMX61: recursive linear programming in a trust box, after Madsen and Schjaer-Jacobsen.
module spona_pomx61
  use spona_dual_method, only: dual_solver
  use spona_kinds, only: eps, wp
  use spona_minimax_lp, only: run_minimax_lp
  use spona_solver, only: minimax_solver
  use spona_status, only: converged, out_of_memory, stalled
  use spona_subproblem, only: limit_to_box, linearise, reserve_subproblem, take_multipliers
  implicit none (type, external)
  private
  public :: lp_solver

  real(wp), parameter :: default_tolerance = 1.0e-6_wp

  type, extends(minimax_solver) :: lp_solver
    type(dual_solver) :: lp
    real(wp) :: radius = 0
    real(wp) :: ratio = 0  !< of the actual to the predicted decrease
  contains
    procedure :: begin, propose, judge, learn
  end type lp_solver

contains

  subroutine begin(self)
    class(lp_solver), intent(inout), target :: self
    integer :: stat

    self%radius = self%controls%radius
    call reserve_subproblem(self%lp, self, .false., stat)
    if (stat /= 0) call self%finish(out_of_memory)
  end subroutine begin

  subroutine propose(self)
    class(lp_solver), intent(inout), target :: self

    call linearise(self%lp, self, self%now%f)
    call limit_to_box(self%lp, spread(self%radius, 1, self%n))
    call run_minimax_lp(self%lp, 1.0e3_wp*self%radius/max(maxval(self%steepness()), 1.0e-100_wp))
    if (self%lp%status /= converged) then
      call self%give_up(self%lp%status)
      return
    end if
    call take_multipliers(self%lp, self)
    if (-self%lp%z <= self%controls%tolerance(default_tolerance)*abs(self%now%value) .and. &
        self%is_plausibly_optimal()) then
      call self%finish(converged)
    else if (-self%lp%z <= eps*abs(self%now%value) .or. all(abs(self%lp%x) <= eps*self%sizes)) then
      call self%give_up(stalled)
    else
      call self%try_step(self%lp%x)
      if (self%controls%gradient_error <= 0) self%gradients_wanted_above = acceptable_value(self)
    end if
  end subroutine propose

  pure real(wp) function acceptable_value(self)
    class(lp_solver), intent(in) :: self

    acceptable_value = self%now%value + self%controls%eps2*self%lp%z
  end function acceptable_value

  subroutine judge(self, accepted)
    class(lp_solver), intent(inout), target :: self
    logical, intent(out) :: accepted

    self%ratio = (self%trial%value - self%now%value)/self%lp%z
    accepted = self%trial%value <= acceptable_value(self)
    if (accepted) return
    call self%learn()
    call self%propose()
  end subroutine judge

  subroutine learn(self)
    class(lp_solver), intent(inout), target :: self

    self%radius = maxval(abs(self%lp%x))
    if (self%ratio <= 0.25_wp) self%radius = self%radius/4
    if (self%ratio >= 0.75_wp) self%radius = 2*self%radius
  end subroutine learn

end module spona_pomx61
