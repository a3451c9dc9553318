!> POMX62: the variable metric method with horizontal steps.
!>
!> Luksan 1985 says no more of it than that, so this is a reconstruction. The direction treats
!> the nearly active functions as if all were equal to F; the rest is shared with POMX66.
module spona_pomx62
  use spona_kinds, only: infinity, wp
  use spona_pomx66, only: qp_solver
  use spona_status, only: converged, stalled
  use spona_subproblem, only: linearise
  implicit none (type, external)
  private
  public :: horizontal_solver

  real(wp), parameter :: default_eps0 = 0.05_wp, default_last_eps = 1.0e-5_wp

  type, extends(qp_solver) :: horizontal_solver
    real(wp) :: epsilon = -1  !< lasts from one iteration to the next
  contains
    procedure :: propose
  end type horizontal_solver

contains

  recursive subroutine propose(self)
    class(horizontal_solver), intent(inout), target :: self
    real(wp) :: width, last_eps

    if (self%epsilon < 0) then
      self%epsilon = merge(self%controls%eps0, default_eps0, self%controls%eps0 > 0)
    end if
    do
      width = self%active_width(self%epsilon)
      call linearise(self%qp, self, self%now%f)
      associate (lower => self%qp%rows%lower(:self%m), upper => self%qp%rows%upper(:self%m))
        upper = merge(0.0_wp, infinity, upper <= width)
        lower = merge(0.0_wp, -infinity, -lower <= width)
      end associate
      if (.not. self%found_direction()) exit
      if (self%descent > width) then
        self%alpha = min(1.0_wp, self%first_step(width))
        call self%try_step(self%alpha*self%direction)
        return
      end if
      ! A step may be short only because a constraint is near; that shows in the gap.
      last_eps = self%controls%tolerance(default_last_eps)
      if (self%epsilon < 2*last_eps .and. self%is_plausibly_optimal() .and. &
          self%gap <= 5*last_eps*max(last_eps, abs(self%now%value))) then
        call self%finish(converged)
        return
      end if
      if (self%epsilon < 1.0e-16_wp) exit
      self%epsilon = self%epsilon/10
    end do
    call self%recover(merge(stalled, self%qp%status, self%qp%status == converged))
  end subroutine propose

end module spona_pomx62
