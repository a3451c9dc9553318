!> The strictly convex quadratic program, by the dual method of Goldfarb and Idnani.
module spona_goldfarb_idnani
  use spona_cholesky, only: is_symmetric
  use spona_dual_method, only: dual_solver
  use spona_kinds, only: wp
  use spona_solution, only: collect, prepare, qp_controls, qp_solution
  use spona_status, only: converged, not_symmetric
  implicit none (type, external)
  private
  public :: solve_qp, set_hessian

contains

  !> Minimise x'Px/2 + q'x subject to G'x <= h, A'x = b and lower <= x <= upper.
  !> Rows are numbered through G, A and the bounds.
  subroutine solve_qp(p, q, g, h, a, b, lower, upper, guess, controls, solution)
    real(wp), intent(in), target, contiguous :: p(:, :), q(:)
    real(wp), intent(in), target, contiguous :: g(:, :), a(:, :)  !< one normal a column
    real(wp), intent(in) :: h(:), b(:), lower(:), upper(:)
    integer, intent(in) :: guess(:)  !< sides thought active: +row if upper, -row if lower
    type(qp_controls), intent(in) :: controls
    type(qp_solution), intent(out) :: solution
    type(dual_solver) :: solver

    call prepare(solver, size(q), size(h), size(b), 0, .true., controls, solution)
    if (solution%status == converged) call set_hessian(solver, p, solution%status)
    if (solution%status /= converged) return
    solver%hessian => p
    solver%linear => q
    solver%rows%first => g
    solver%rows%second => a
    solver%rows%upper(:size(h)) = h
    solver%rows%upper(size(h) + 1:) = [b, upper]
    solver%rows%lower(size(h) + 1:) = [b, lower]
    call solver%start(guess, spread(0.0_wp, 1, size(guess)))
    call collect(solver, lower, upper, solution)
  end subroutine solve_qp

  !> Check and factor the Hessian.
  subroutine set_hessian(solver, hessian, status)
    type(dual_solver), intent(inout) :: solver
    real(wp), intent(in), contiguous :: hessian(:, :)
    integer, intent(out) :: status

    status = not_symmetric
    if (.not. is_symmetric(solver%rows%n, hessian)) return
    call solver%metric%set_inverse_of(hessian, solver%watch, status)
  end subroutine set_hessian

end module spona_goldfarb_idnani
