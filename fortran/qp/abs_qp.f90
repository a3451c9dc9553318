!> Busa 2012: a quadratic program with absolute values in its constraints, split as x = x+ - x-.
!>
!> The split Hessian (10) is singular, and (11) and (12) mend that at an error of O(alpha).
!> Without alpha the answer is exact. It mostly comes from signed_qp.f90, which needs no split.
!> Failing that, the split gets the term sum(d_j x+_j x-_j). That is nonnegative, and zero at the
!> normal solution, so the solution stays; and the Hessian is definite when 2C - D is.
module spona_abs_qp
  use spona_convex_qp, only: quadratic_value, solve_convex_qp
  use spona_convexity, only: hessian_error, inspect_hessian
  use spona_dual_method, only: dual_solver
  use spona_kinds, only: infinity, wp
  use spona_signed_qp, only: solve_by_signs
  use spona_solution, only: prepare, qp_controls, qp_solution
  use spona_status, only: converged, infeasible, out_of_memory, stalled
  implicit none (type, external)
  private
  public :: solve_absolute_qp, split_hessian

  integer, parameter, public :: exact_split = 0, identity_shift = 11, block_shift = 12

contains

  !> Minimise x'Cx/2 + c'x subject to Q'|x| + P'x <= s and A'x = b, with Q >= 0.
  !> The multipliers are those of these rows, and then n zeros for the bounds that it has not.
  subroutine solve_absolute_qp(hessian, c, q, p, s, a, b, form, alpha, controls, solution)
    real(wp), intent(in), target, contiguous :: hessian(:, :), c(:), a(:, :)
    real(wp), intent(in), contiguous :: q(:, :), s(:), b(:)
    real(wp), intent(in) :: p(:, :)
    integer, intent(in) :: form  !< exact_split, or the equation number of a regularisation
    real(wp), intent(in) :: alpha
    type(qp_controls), intent(in) :: controls
    type(qp_solution), intent(out) :: solution
    type(dual_solver) :: solver
    real(wp), allocatable, target :: normals(:, :)
    real(wp) :: signs(size(c)), cross(size(c)), t(size(c))
    type(hessian_error) :: error
    integer :: n, stat

    n = size(c)
    call prepare(solver, n, size(s), size(b), 0, .true., controls, solution)
    if (solution%status == converged) then
      call inspect_hessian(hessian, solver%metric, solver%watch, error, solution%status)
    end if
    if (solution%status /= converged) return
    signs = 0
    cross = 0
    if (error%relative <= 0) then
      ! The guess is the signs of the unconstrained minimum.
      t = 0
      call solver%metric%scale_gradients(1, -c, t, n)
      call solver%metric%unscale_step(t, signs)
      signs = sign(1.0_wp, signs)
      ! With d_j = 1 / (n inverse(C)_jj), D inverse(C) has trace 1, so C >= D.
      cross = 1/(n*solver%metric%row_norms**2)
    end if
    solution%status = stalled
    if (error%relative <= 0 .and. form == exact_split .and. all(s > -infinity)) then
      solver%hessian => hessian
      solver%linear => c
      solver%rows%second => a
      allocate (normals(n, size(s)), stat=stat)
      if (stat == 0) call solve_by_signs(solver, q, p, s, b, signs, normals, solution)
    end if
    if (any(solution%status == [infeasible, stalled])) then
      call solve_split(hessian, c, q, p, s, a, b, form, alpha, cross, signs, controls, solution)
    end if
    if (.not. allocated(solution%active)) return
    solution%multipliers = [solution%multipliers(:size(s) + size(b)), 0*c]
    solution%active = [solution%active(:size(s) + size(b)), spread(.false., 1, n)]
    solution%value = quadratic_value(hessian, c, solution%x)
  end subroutine solve_absolute_qp

  !> The Hessian in (x+, x-): (11), (12), or (10) with the exact term whose weights are `cross`.
  pure subroutine split_hessian(hessian, form, alpha, cross, split)
    real(wp), intent(in) :: hessian(:, :), alpha, cross(:)
    integer, intent(in) :: form
    real(wp), intent(out) :: split(:, :)
    integer :: n, j

    n = size(cross)
    do j = 1, n
      split(:n, j) = hessian(:, j)
      split(n + 1:, j) = -hessian(:, j)
      if (form /= exact_split) split(j, j) = split(j, j) + alpha
      if (form == exact_split) split(n + j, j) = split(n + j, j) + cross(j)
      if (form == block_shift) split(n + j, j) = split(n + j, j) + alpha
      split(:n, n + j) = split(n + 1:, j)
      split(n + 1:, n + j) = split(:n, j)
    end do
  end subroutine split_hessian

  subroutine solve_split(hessian, c, q, p, s, a, b, form, alpha, cross, signs, controls, solution)
    real(wp), intent(in) :: hessian(:, :), c(:), q(:, :), p(:, :), a(:, :), alpha, cross(:)
    real(wp), intent(in), contiguous :: s(:), b(:)
    integer, intent(in) :: form
    real(wp), intent(in) :: signs(:)  !< a guess, which says which of each pair ends at zero
    type(qp_controls), intent(in) :: controls
    type(qp_solution), intent(out) :: solution
    real(wp), allocatable :: split(:, :), rows(:, :), equalities(:, :)
    integer :: n, j, stat

    n = size(c)
    solution%status = out_of_memory
    allocate (split(2*n, 2*n), rows(2*n, size(s)), equalities(2*n, size(b)), stat=stat)
    if (stat /= 0) return
    call split_hessian(hessian, form, alpha, cross, split)
    rows(:n, :) = q + p  ! (16)
    rows(n + 1:, :) = q - p
    equalities(:n, :) = a
    equalities(n + 1:, :) = -a
    call solve_convex_qp(split, [c, -c], rows, s, equalities, b, [0.0_wp], [infinity], &
                         [(-(size(s) + size(b) + merge(n + j, j, signs(j) > 0)), j=1, n)], &
                         controls, solution)
    if (allocated(solution%x)) solution%x = solution%x(:n) - solution%x(n + 1:)
    if (allocated(solution%direction)) then
      solution%direction = solution%direction(:n) - solution%direction(n + 1:)
    end if
  end subroutine solve_split

end module spona_abs_qp
