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

  !> A first weight of this many times the fall of z is mostly enough, if |t| is about that fall.
  real(wp), parameter, public :: ample_weight = 10
  real(wp), parameter :: weight_growth = 100
  integer, parameter :: most_weights = 20  !< a program that needs more is unbounded
  real(wp), parameter :: multiplier_rounding = 16*eps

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
    call run_minimax_lp(solver, ample_weight*span)
    call collect(solver, lower(size(a, 2) + 1:), upper(size(a, 2) + 1:), solution)
  end subroutine solve_minimax_lp

  !> Solve the LP on the rows of `solver`, from its last active set.
  !> `first_weight` is a guess at |t|**2 over the decrease in z.
  subroutine run_minimax_lp(solver, first_weight)
    type(dual_solver), intent(inout) :: solver
    real(wp), intent(in) :: first_weight
    integer :: attempt
    logical :: is_optimal

    solver%weight = first_weight
    call solver%restart()
    do attempt = 1, most_weights
      if (solver%status /= converged) return
      call take_lp_multipliers(solver, is_optimal)
      if (is_optimal) return
      solver%weight = weight_growth*solver%weight
      solver%u(:solver%factor%size) = weight_growth*solver%u(:solver%factor%size)
      call solver%run()
    end do
    if (solver%status == converged) solver%status = unbounded
  end subroutine run_minimax_lp

  !> Whether the gradient of z alone is a nonnegative combination of the active normals, to
  !> rounding. If so, that combination replaces the multipliers.
  subroutine take_lp_multipliers(solver, is_optimal)
    type(dual_solver), intent(inout) :: solver
    logical, intent(out) :: is_optimal
    real(wp), dimension(solver%pool%height) :: gradient, u, outside
    real(wp) :: length, noise
    integer :: j

    associate (k => solver%factor%size)
      gradient = 0
      gradient(size(gradient)) = -solver%pool%rho*solver%weight
      call solver%factor%project(gradient, u, outside, length)
      call solver%factor%solve(u)
      noise = multiplier_rounding*sum(abs(u(:k)))
      ! Once the quadratic term is below rounding, no greater weight changes anything. But a weight
      ! that is itself below rounding leaves no multipliers.
      is_optimal = norm(solver%rows%n, solver%t) <= noise .and. any(abs(solver%u(:k)) > 0)
      if (is_optimal) return
      is_optimal = length <= noise
      do j = 1, k
        if (.not. solver%may_leave(j, .false.)) cycle
        if (u(j) < -noise) is_optimal = .false.
        u(j) = max(u(j), 0.0_wp)
      end do
      if (is_optimal) solver%u(:k) = u(:k)
    end associate
  end subroutine take_lp_multipliers

end module spona_minimax_lp
