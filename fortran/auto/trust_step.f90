!> The step of the default method: the quadratic subproblem within a trust box, and its
!> second-order correction.
module spona_trust_step
  use spona_dual_method, only: dual_solver
  use spona_kinds, only: wp
  use spona_products, only: dot_columns
  use spona_solver, only: minimax_solver
  use spona_status, only: converged, infeasible
  use spona_subproblem, only: limit_to_box, linearise, reserve_subproblem, take_multipliers
  implicit none (type, external)
  private
  public :: trust_step

  !> The trial points lie on the arc x + alpha s + alpha**2 bend.
  type :: trust_step
    type(dual_solver) :: qp
    real(wp) :: radius = 1              !< of the box, in units of `reach`
    real(wp), allocatable :: extent(:)  !< of each variable, when the metric was started
    real(wp), allocatable :: reach(:)   !< the larger of that and |x_j|
    real(wp), allocatable :: s(:), bend(:)
    real(wp), allocatable :: scaled_s(:), scaled_bend(:)  !< in the metric's coordinates
    real(wp), allocatable :: slopes(:)  !< g_i's
    real(wp), allocatable :: shifted(:)
    real(wp) :: level = 0               !< the change of F that the linearisation predicts
    real(wp) :: tolerated = 0           !< the violation that it leaves
  contains
    procedure :: reserve, solve, solve_corrected, take_correction, on_arc, relative_length
  end type trust_step

contains

  subroutine reserve(self, solver, stat)
    class(trust_step), intent(inout) :: self
    class(minimax_solver), intent(in), target :: solver
    integer, intent(out) :: stat

    call reserve_subproblem(self%qp, solver, .true., stat)
    if (stat /= 0) return
    associate (n => solver%n, rows => solver%m + solver%p)
      allocate (self%extent(n), self%reach(n), self%s(n), self%bend(n), self%scaled_s(n), &
                self%scaled_bend(n), self%slopes(rows), self%shifted(rows), stat=stat)
    end associate
  end subroutine reserve

  !> Find the step, and assess the point by its multipliers. If the linearised constraints cannot
  !> all be met in the box, the step is asked to remove a smaller share of their violation.
  subroutine solve(self, solver)
    class(trust_step), intent(inout) :: self
    class(minimax_solver), intent(inout) :: solver
    real(wp) :: share

    self%reach = max(self%extent, abs(solver%now%x))
    share = 1
    do
      self%tolerated = (1 - share)*solver%now%violation
      call solve_for(self, solver, solver%now%f)
      if (self%qp%status /= infeasible .or. share <= 0 .or. solver%now%violation <= 0) exit
      share = merge(share/3, 0.0_wp, share > 1.0e-4_wp)
    end do
    if (self%qp%status /= converged) return
    call take_multipliers(self%qp, solver)
    self%s = self%qp%x
    self%scaled_s = self%qp%t
    self%bend = 0
    self%scaled_bend = 0
    self%slopes = self%qp%products(:size(self%slopes))
    self%level = self%qp%z
  end subroutine solve

  !> Solve again with the second-order terms that the trial point has shown. That follows a curved
  !> valley, where the straight step climbs its side.
  subroutine solve_corrected(self, solver)
    class(trust_step), intent(inout) :: self
    class(minimax_solver), intent(in) :: solver

    call dot_columns(solver%n, size(self%shifted), solver%g, solver%n, &
                     solver%trial%x - solver%now%x, self%shifted)
    self%shifted = solver%trial%f - self%shifted
    call solve_for(self, solver, self%shifted)
  end subroutine solve_corrected

  subroutine take_correction(self)
    class(trust_step), intent(inout) :: self

    self%bend = self%qp%x - self%s
    self%scaled_bend = self%qp%t - self%scaled_s
  end subroutine take_correction

  subroutine solve_for(self, solver, f)
    type(trust_step), intent(inout) :: self
    class(minimax_solver), intent(in) :: solver
    real(wp), intent(in) :: f(:)

    call linearise(self%qp, solver, f)
    associate (first => solver%m + 1, last => solver%m + solver%p)
      self%qp%rows%lower(first:last) = solver%floor - f(first:) - self%tolerated/solver%weight
      self%qp%rows%upper(first:last) = solver%ceiling - f(first:) + self%tolerated/solver%weight
    end associate
    call limit_to_box(self%qp, self%radius*self%reach)
    call self%qp%restart()
  end subroutine solve_for

  pure function on_arc(self, alpha) result(step)
    class(trust_step), intent(in) :: self
    real(wp), intent(in) :: alpha
    real(wp) :: step(size(self%s))

    step = alpha*(self%s + alpha*self%bend)
  end function on_arc

  pure real(wp) function relative_length(self, step)
    class(trust_step), intent(in) :: self
    real(wp), intent(in) :: step(:)

    relative_length = maxval(abs(step)/self%reach)
  end function relative_length

end module spona_trust_step
