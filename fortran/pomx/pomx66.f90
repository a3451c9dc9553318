!> POMX66: recursive quadratic programming, as Section 1 of Luksan 1986 outlines it.
module spona_pomx66
  use spona_descent, only: descent_solver
  use spona_dual_method, only: dual_solver
  use spona_kinds, only: wp
  use spona_metric_update, only: update_metric
  use spona_products, only: dot
  use spona_status, only: converged, out_of_memory, stalled
  use spona_subproblem, only: linearise, reserve_subproblem, take_multipliers
  implicit none (type, external)
  private
  public :: qp_solver

  type, extends(descent_solver) :: qp_solver
    type(dual_solver) :: qp
  contains
    procedure :: begin, propose, learn, restart, found_direction
  end type qp_solver

contains

  subroutine begin(self)
    class(qp_solver), intent(inout), target :: self
    integer :: stat

    call self%reserve_descent(stat)
    if (stat == 0) call reserve_subproblem(self%qp, self, .true., stat)
    if (stat == 0) call self%restart()
    if (stat /= 0) call self%finish(out_of_memory)
  end subroutine begin

  subroutine restart(self)
    class(qp_solver), intent(inout), target :: self

    call self%qp%metric%set_diagonal(spread(1.0_wp, 1, self%n))
  end subroutine restart

  recursive subroutine propose(self)
    class(qp_solver), intent(inout), target :: self

    call linearise(self%qp, self, self%now%f)
    if (.not. self%found_direction()) then
      call self%recover(self%qp%status)
    else if (self%is_negligible() .and. self%is_plausibly_optimal()) then
      call self%finish(converged)
    else if (self%descent > 0) then
      self%alpha = 1
      call self%try_step(self%direction)
    else
      call self%recover(stalled)
    end if
  end subroutine propose

  !> Solve the subproblem whose limits have been set.
  logical function found_direction(self)
    class(qp_solver), intent(inout) :: self

    call self%qp%restart()
    found_direction = self%qp%status == converged
    if (.not. found_direction) return
    call take_multipliers(self%qp, self)
    self%direction = self%qp%x
    self%reduced = self%qp%t
    self%slopes = self%qp%products(:self%m)
    self%descent = dot(self%n, self%reduced, self%reduced)
    self%level = self%qp%z
  end function found_direction

  subroutine learn(self)
    class(qp_solver), intent(inout), target :: self

    if (self%restart_is_due()) then
      call self%restart()
      return
    end if
    self%reduced = self%alpha*self%reduced
    call update_metric(self%qp%metric%s, self%reduced, self%change, self%controls)
    call self%qp%metric%mark_changed()
  end subroutine learn

end module spona_pomx66
