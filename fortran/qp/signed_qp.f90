!> The quadratic program with absolute values in its constraints, one pattern of signs at a time.
!>
!> With the sign of each x_j fixed, |x| is linear and the program has n variables, not the 2 n of
!> Busa's split. Its solution is that of the whole program unless some x_j = 0 would gain from the
!> other sign. All such signs change at once. The objective falls each time, so no pattern returns.
module spona_signed_qp
  use spona_dual_method, only: dual_solver
  use spona_kinds, only: eps, infinity, wp
  use spona_products, only: add_columns
  use spona_solution, only: collect, qp_solution
  use spona_status, only: converged, stalled
  implicit none (type, external)
  private
  public :: solve_by_signs

  real(wp), parameter :: multiplier_rounding = 1.0e3_wp*eps
  integer, parameter :: most_patterns = 100

contains

  !> The solver has the metric, `hessian`, `linear` and the equalities. The status is `infeasible`
  !> if the first pattern is, which says nothing of the others.
  subroutine solve_by_signs(solver, q, p, s, b, signs, normals, solution)
    type(dual_solver), intent(inout) :: solver
    real(wp), intent(in), contiguous :: q(:, :)
    real(wp), intent(in) :: p(:, :), s(:), b(:)
    real(wp), intent(inout) :: signs(:)  !< a guess, of ones and minus ones
    real(wp), intent(out), target, contiguous :: normals(:, :)  !< room for the rows
    type(qp_solution), intent(inout) :: solution
    real(wp), dimension(size(signs)) :: lower, upper, price
    logical :: changes(size(signs))
    integer :: pattern, i, pivots

    solver%rows%first => normals
    pivots = 0
    do pattern = 1, most_patterns
      do i = 1, size(s)
        normals(:, i) = p(:, i) + signs*q(:, i)
      end do
      lower = merge(0.0_wp, -infinity, signs > 0)
      upper = merge(infinity, 0.0_wp, signs > 0)
      solver%rows%upper(:) = [s, b, upper]
      solver%rows%lower(size(s) + 1:) = [b, lower]
      call solver%restart()
      solver%most_pivots = solver%most_pivots - solver%pivots
      pivots = pivots + solver%pivots
      solution%active = .false.
      call collect(solver, lower, upper, solution)
      solution%pivots = pivots
      if (solution%status /= converged) return
      ! |x_j| costs (Q z)_j either way, so the other sign gains if the bound's multiplier is twice
      ! it.
      price = 0
      call add_columns(size(signs), size(s), 2.0_wp, q, size(signs), solution%multipliers, price)
      associate (held => abs(solution%multipliers(size(s) + size(b) + 1:)))
        changes = held > price + multiplier_rounding*(held + abs(solver%linear))
      end associate
      if (.not. any(changes)) return
      where (changes) signs = -signs
    end do
    solution%status = stalled
  end subroutine solve_by_signs

end module spona_signed_qp
