!> The quadratic minimax subproblem (1.3) of Luksan 1986, with linear constraints.
module spona_minimax_qp
  use spona_convexity, only: inspect_hessian
  use spona_dual_method, only: dual_solver
  use spona_kinds, only: wp
  use spona_semidefinite, only: semidefinite_method
  use spona_solution, only: collect, prepare, qp_controls, qp_solution
  use spona_status, only: converged, unbounded
  implicit none (type, external)
  private
  public :: solve_minimax_qp, set_minimax_rows, largest, steepest_slopes

contains

  !> Minimise s'Gs/2 + max(f_i + g_i's) subject to lower <= (A's, s) <= upper.
  !> Rows are numbered through the functions, A and the bounds.
  subroutine solve_minimax_qp(hessian, f, g, absolute, a, lower, upper, controls, solution)
    real(wp), intent(in), target, contiguous :: hessian(:, :)
    real(wp), intent(in) :: f(:), lower(:), upper(:)
    real(wp), intent(in), target, contiguous :: g(:, :), a(:, :)  !< one normal a column
    logical, intent(in) :: absolute(:)  !< the functions that count by their absolute value
    type(qp_controls), intent(in) :: controls
    type(qp_solution), intent(out) :: solution
    type(dual_solver) :: solver
    type(semidefinite_method) :: proximal
    real(wp), target :: no_cost(size(g, 1))

    call prepare(solver, size(g, 1), size(f), size(a, 2), size(f), .true., controls, solution)
    if (solution%status == converged) then
      call inspect_hessian(hessian, solver%metric, solver%watch, proximal%error, solution%status)
    end if
    if (solution%status /= converged) return
    call set_minimax_rows(solver, f, g, absolute, a, lower, upper)
    if (proximal%error%relative > 0) then
      no_cost = 0
      solver%hessian => hessian
      solver%linear => no_cost
      call proximal%prepare(solver, solution%status)
      if (solution%status /= converged) return
    end if
    call solver%restart()
    if (proximal%error%relative > 0) call proximal%finish(solver)
    if (solver%status == unbounded) solution%direction = proximal%ray
    call collect(solver, lower(size(a, 2) + 1:), upper(size(a, 2) + 1:), solution)
  end subroutine solve_minimax_qp

  !> The solver points at g and a, which must outlive its use.
  subroutine set_minimax_rows(solver, f, g, absolute, a, lower, upper)
    type(dual_solver), intent(inout) :: solver
    real(wp), intent(in) :: f(:), lower(:), upper(:)
    real(wp), intent(in), pointer, contiguous :: g(:, :), a(:, :)
    logical, intent(in) :: absolute(:)

    solver%rows%first => g
    solver%rows%second => a
    call solver%rows%set_levels(f, absolute, largest(f, absolute))
    solver%rows%lower(size(f) + 1:) = lower
    solver%rows%upper(size(f) + 1:) = upper
  end subroutine set_minimax_rows

  !> The minimax objective F.
  pure real(wp) function largest(f, absolute)
    real(wp), intent(in) :: f(:)
    logical, intent(in) :: absolute(:)
    integer :: i

    largest = -huge(largest)
    do i = 1, size(f)
      largest = max(largest, merge(abs(f(i)), f(i), absolute(i)))
    end do
  end function largest

  !> For each variable, its largest derivative in size.
  pure function steepest_slopes(g) result(slopes)
    real(wp), intent(in), contiguous :: g(:, :)
    real(wp) :: slopes(size(g, 1))
    integer :: i

    slopes = 0
    do i = 1, size(g, 2)
      slopes = max(slopes, abs(g(:, i)))
    end do
  end function steepest_slopes

end module spona_minimax_qp
