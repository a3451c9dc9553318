!> The linear minimax problem: minimise max(f_i + g_i's) under linear constraints.
!>
!> Once its weight is large enough, min |t|**2/2 + weight z has the solution of the LP with the
!> least |t|, exactly. At a vertex the pivots of the dual method are those of the dual simplex
!> method; the quadratic term supplies a start, breaks ties and fills in for a deficient rank.
!> The weight is raised until the multipliers pass the LP's own optimality test.
module spona_minimax_lp
  use spona_dual_method, only: dual_solver
  use spona_kinds, only: eps, wp
  use spona_minimax_qp, only: set_minimax_rows, steepest_slopes
  use spona_products, only: norm
  use spona_solution, only: collect, prepare, qp_controls, qp_solution
  use spona_status, only: converged, unbounded
  implicit none (type, external)
  private
  public :: solve_minimax_lp, run_minimax_lp

contains

  !> Minimise max(f_i + g_i's) subject to lower <= (A's, s) <= upper. The arguments are those of
  !> `solve_minimax_qp`.
  subroutine solve_minimax_lp(f, g, absolute, a, lower, upper, controls, solution)
    real(wp), intent(in) :: f(:), lower(:), upper(:)
    real(wp), intent(in), target, contiguous :: g(:, :), a(:, :)
    logical, intent(in) :: absolute(:)
    type(qp_controls), intent(in) :: controls
    type(qp_solution), intent(out) :: solution
    type(dual_solver) :: solver
    real(wp) :: steepest(size(g, 1)), span

    call prepare(solver, size(g, 1), size(f), size(a, 2), size(f), .false., controls, solution)
    if (solution%status /= converged) return
    steepest = steepest_slopes(g)
    where (steepest < tiny(eps)) steepest = merge(maxval(steepest), 1.0_wp, any(steepest > 0))
    span = maxval(abs(f))
    if (span < tiny(eps)) span = 1
    call solver%metric%set_diagonal(1/steepest)
    call set_minimax_rows(solver, f, g, absolute, a, lower, upper)
    call run_minimax_lp(solver, 10*span)
    call collect(solver, lower(size(a, 2) + 1:), upper(size(a, 2) + 1:), solution)
  end subroutine solve_minimax_lp

  !> Solve the LP on the rows of `solver`, from its last active set.
  !> `first_weight` is a guess at |t|**2 over the decrease in z.
  subroutine run_minimax_lp(solver, first_weight)
    type(dual_solver), intent(inout) :: solver
    real(wp), intent(in) :: first_weight
    integer :: attempt

    solver%weight = first_weight
    call solver%restart()
    do attempt = 1, 20
      if (solver%status /= converged) return
      if (take_lp_multipliers(solver)) return
      solver%weight = 100*solver%weight
      solver%u(:solver%factor%size) = 100*solver%u(:solver%factor%size)
      call solver%run()
    end do
    if (solver%status == converged) solver%status = unbounded
  end subroutine run_minimax_lp

  !> Whether the gradient of z alone is a nonnegative combination of the active normals, to
  !> rounding. If so, that combination replaces the multipliers.
  logical function take_lp_multipliers(solver)
    type(dual_solver), intent(inout) :: solver
    real(wp) :: length, noise
    integer :: j

    associate (k => solver%factor%size, u => solver%work)
      solver%defect = 0
      solver%defect(solver%pool%height) = -solver%pool%rho*solver%weight
      call solver%factor%project(solver%defect, u, solver%outside, length)
      call solver%factor%solve(u)
      noise = 16*eps*sum(abs(u(:k)))
      take_lp_multipliers = length <= noise
      ! Once the quadratic term is below rounding, no greater weight changes anything.
      if (norm(solver%rows%n, solver%t) <= noise) then
        take_lp_multipliers = .true.
        return
      end if
      do j = 1, k
        if (.not. solver%may_leave(j, .false.)) cycle
        if (u(j) < -noise) take_lp_multipliers = .false.
        u(j) = max(u(j), 0.0_wp)
      end do
      if (take_lp_multipliers) solver%u(:k) = u(:k)
    end associate
  end function take_lp_multipliers

end module spona_minimax_lp
