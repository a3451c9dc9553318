!> Busa 2012: a quadratic program with absolute values in its constraints, split as x = x+ - x-.
!>
!> The split Hessian (10) is singular, and (11) and (12) mend that at an error of O(alpha).
!> The exact form adds sum(d_j x+_j x-_j) instead. That is nonnegative, and zero at the normal
!> solution, so the solution stays; and the Hessian is positive definite when 2C - D is.
module spona_abs_qp
  use spona_cholesky, only: is_symmetric
  use spona_goldfarb_idnani, only: solve_qp
  use spona_kinds, only: infinity, wp
  use spona_metric, only: factored_metric
  use spona_solution, only: qp_controls, qp_solution
  use spona_status, only: converged, interrupt_watch, not_symmetric, out_of_memory
  implicit none (type, external)
  private
  public :: solve_abs_qp

  integer, parameter, public :: exact_split = 0, identity_shift = 11, block_shift = 12

contains

  !> Minimise x'Cx/2 + c'x subject to Q'|x| + P'x <= s and A'x = b, with Q >= 0.
  !> The solution is that of the split problem: its x is (x+, x-).
  subroutine solve_abs_qp(hessian, c, q, p, s, a, b, form, alpha, controls, solution)
    real(wp), intent(in), contiguous :: hessian(:, :)
    real(wp), intent(in) :: c(:), q(:, :), p(:, :), s(:), a(:, :), b(:)
    integer, intent(in) :: form  !< exact_split, or the equation number of a regularisation
    real(wp), intent(in) :: alpha
    type(qp_controls), intent(in) :: controls
    type(qp_solution), intent(out) :: solution
    real(wp), allocatable :: split(:, :), rows(:, :), equalities(:, :)
    real(wp) :: cross(size(c)), free_minimum(size(c))
    integer :: n, j, stat

    n = size(c)
    call inspect_hessian(hessian, c, controls, cross, free_minimum, solution%status)
    if (solution%status /= converged) return
    solution%status = out_of_memory
    allocate (split(2*n, 2*n), rows(2*n, size(s)), equalities(2*n, size(b)), stat=stat)
    if (stat /= 0) return

    if (form /= exact_split) cross = merge(alpha, 0.0_wp, form == block_shift)
    do j = 1, n
      split(:n, j) = hessian(:, j)
      split(n + 1:, j) = -hessian(:, j)
      if (form /= exact_split) split(j, j) = split(j, j) + alpha
      split(n + j, j) = split(n + j, j) + cross(j)
      split(:n, n + j) = split(n + 1:, j)
      split(n + 1:, n + j) = split(:n, j)
    end do
    rows(:n, :) = q + p  ! (16)
    rows(n + 1:, :) = q - p
    equalities(:n, :) = a
    equalities(n + 1:, :) = -a
    ! One of each pair ends at zero; guess which from the signs of the unconstrained minimum.
    call solve_qp(split, [c, -c], rows, s, equalities, b, spread(0.0_wp, 1, 2*n), &
                  spread(infinity, 1, 2*n), &
                  [(-(size(s) + size(b) + merge(n + j, j, free_minimum(j) > 0)), j=1, n)], &
                  controls, solution)
  end subroutine solve_abs_qp

  !> Check C, and choose d_j = 1 / (n inverse(C)_jj). Then D inverse(C) has trace 1, so C >= D.
  subroutine inspect_hessian(hessian, c, controls, cross, free_minimum, status)
    real(wp), intent(in), contiguous :: hessian(:, :)
    real(wp), intent(in) :: c(:)
    type(qp_controls), intent(in) :: controls
    real(wp), intent(out) :: cross(size(c)), free_minimum(size(c))
    integer, intent(out) :: status
    type(factored_metric) :: metric
    type(interrupt_watch) :: watch
    real(wp) :: t(size(c))
    integer :: stat

    call metric%reserve(size(c), .true., stat)
    status = merge(not_symmetric, out_of_memory, stat == 0)
    if (stat /= 0 .or. .not. is_symmetric(size(c), hessian)) return
    watch = controls%watch
    call metric%set_inverse_of(hessian, watch, status)
    if (status /= converged) return
    cross = 1/(size(c)*metric%row_norms**2)
    free_minimum = 0
    t = 0
    call metric%scale_gradients(1, -c, t, size(c))
    call metric%unscale_step(t, free_minimum)
  end subroutine inspect_hessian

end module spona_abs_qp
