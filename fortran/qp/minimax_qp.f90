!> The quadratic minimax subproblem (1.3) of Luksan 1986, with linear constraints.
module spona_minimax_qp
  use spona_dual_method, only: dual_solver
  use spona_goldfarb_idnani, only: set_hessian
  use spona_kinds, only: wp
  use spona_solution, only: collect, prepare, qp_controls, qp_solution
  use spona_status, only: converged
  implicit none (type, external)
  private
  public :: solve_minimax_qp, largest

contains

  !> Minimise s'Gs/2 + max(f_i + g_i's) subject to lower <= (A's, s) <= upper.
  !> Rows are numbered through the functions, A and the bounds.
  subroutine solve_minimax_qp(hessian, f, g, absolute, a, lower, upper, controls, solution)
    real(wp), intent(in), contiguous :: hessian(:, :)
    real(wp), intent(in) :: f(:), lower(:), upper(:)
    real(wp), intent(in), target, contiguous :: g(:, :), a(:, :)  !< one normal a column
    logical, intent(in) :: absolute(:)  !< the functions that count by their absolute value
    type(qp_controls), intent(in) :: controls
    type(qp_solution), intent(out) :: solution
    type(dual_solver) :: solver

    call prepare(solver, size(g, 1), size(f), size(a, 2), size(f), .true., controls, solution)
    if (solution%status == converged) call set_hessian(solver, hessian, solution%status)
    if (solution%status /= converged) return
    solver%rows%first => g
    solver%rows%second => a
    call solver%rows%set_levels(f, absolute, largest(f, absolute))
    solver%rows%lower(size(f) + 1:) = lower
    solver%rows%upper(size(f) + 1:) = upper
    call solver%restart()
    call collect(solver, lower(size(a, 2) + 1:), upper(size(a, 2) + 1:), solution)
  end subroutine solve_minimax_qp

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

end module spona_minimax_qp
