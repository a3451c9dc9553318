!> The QP and LP solvers under their Python names, with their input checked.
!> Every matrix of constraints has one normal a column. For the IEEE calls, see traps.f90.
module spona_programs
  use, intrinsic :: ieee_exceptions, only: ieee_get_status, ieee_set_halting_mode, &
                                           ieee_set_status, ieee_status_type
  use spona_abs_qp, only: block_shift, exact_split, identity_shift, solve_absolute_qp
  use spona_chebyshev, only: solve_chebyshev
  use spona_convex_qp, only: solve_convex_qp
  use spona_kinds, only: infinity, is_finite, wp
  use spona_limits, only: column_count, gather_limits, gather_region, matrix_view, upper_limit, &
                          view_matrix
  use spona_min_norm, only: default_sweeps, solve_min_norm
  use spona_min_norm_path, only: follow_path, norm_path
  use spona_minimax_qp, only: solve_minimax_qp
  use spona_region, only: linear_region
  use spona_room, only: has_room
  use spona_solution, only: qp_controls, qp_solution
  use spona_status, only: converged, invalid_input, out_of_memory
  use spona_traps, only: trapped
  implicit none (type, external)
  private
  public :: solve_qp, minimax_qp, min_norm, min_norm_path, solve_abs_qp, chebyshev

contains

  !> Minimise x'Px/2 + q'x subject to G'x <= h, A'x = b and lower <= x <= upper.
  subroutine solve_qp(p, q, solution, g, h, a, b, lower, upper, max_iterations)
    real(wp), intent(in), target :: p(:, :)
    real(wp), intent(in) :: q(:)
    type(qp_solution), intent(out) :: solution
    real(wp), intent(in), optional, target :: g(:, :), a(:, :)
    real(wp), intent(in), optional :: h(:), b(:), lower(:), upper(:)
    integer, intent(in), optional :: max_iterations
    type(ieee_status_type) :: callers

    call ieee_get_status(callers)
    call ieee_set_halting_mode(trapped(), .false.)
    call solve(size(q))
    call ieee_set_status(callers)

  contains

    subroutine solve(n)
      integer, intent(in) :: n
      type(matrix_view), target :: hessian, below, equal
      real(wp), allocatable :: low(:), high(:)

      solution%status = verdict_on(fits(p, n, n) .and. are_rows(n, g, h) .and. are_rows(n, a, b))
      call view_matrix(n, p, hessian, solution%status)
      call view_matrix(n, g, below, solution%status)
      call view_matrix(n, a, equal, solution%status)
      call find_room(n, column_count(g) + column_count(a), 0, solution%status)
      if (solution%status /= converged) return
      allocate (low(n), high(n))
      call gather_limits(lower, upper, low, high, solution%status)
      if (solution%status /= converged) return
      call solve_convex_qp(hessian%entries, copy_of(q), below%entries, upper_limit(copy_of(h)), &
                           equal%entries, copy_of(b), low, high, [integer ::], &
                           limited(max_iterations), solution)
    end subroutine solve

  end subroutine solve_qp

  !> Minimise x'Hx/2 + max (f + G'x) subject to a_lower <= A'x <= a_upper and the bounds.
  subroutine minimax_qp(hessian, f, g, solution, absolute, lower, upper, a, a_lower, a_upper, &
                        max_iterations)
    real(wp), intent(in), target :: hessian(:, :), g(:, :)
    real(wp), intent(in) :: f(:)
    type(qp_solution), intent(out) :: solution
    logical, intent(in), optional :: absolute(:)
    real(wp), intent(in), optional :: lower(:), upper(:), a(:, :), a_lower(:), a_upper(:)
    integer, intent(in), optional :: max_iterations
    type(ieee_status_type) :: callers

    call ieee_get_status(callers)
    call ieee_set_halting_mode(trapped(), .false.)
    call solve(size(g, 1))
    call ieee_set_status(callers)

  contains

    subroutine solve(n)
      integer, intent(in) :: n
      type(matrix_view), target :: curvature, slopes
      type(linear_region), target :: region
      logical, allocatable :: signs(:)
      real(wp), allocatable :: values(:)

      solution%status = verdict_on(are_functions(f, g) .and. fits(hessian, n, n))
      call view_matrix(n, hessian, curvature, solution%status)
      call view_matrix(n, g, slopes, solution%status)
      call find_room(n, size(f) + column_count(a), merge(1, 0, present(a)), solution%status)
      if (solution%status /= converged) return
      allocate (signs(size(f)), source=.false.)
      if (present(absolute)) signs = absolute
      call gather_region(n, lower, upper, a, a_lower, a_upper, region, solution%status)
      if (size(signs) /= size(f)) solution%status = invalid_input
      if (solution%status /= converged) return
      call solve_minimax_qp(curvature%entries, f, slopes%entries, signs, region%a, region%lower, &
                            region%upper, limited(max_iterations), solution)
      if (.not. allocated(solution%x)) return
      values = f + matmul(solution%x, g)
      solution%value = maxval(merge(abs(values), values, signs)) + &
                       dot_product(solution%x, matmul(hessian, solution%x))/2
    end subroutine solve

  end subroutine minimax_qp

  !> Minimise max |G'x - b|, where column i of G is the basis at point i, under those constraints.
  subroutine chebyshev(g, b, solution, lower, upper, a, a_lower, a_upper, max_iterations)
    real(wp), intent(in), target :: g(:, :)
    real(wp), intent(in) :: b(:)
    type(qp_solution), intent(out) :: solution
    real(wp), intent(in), optional :: lower(:), upper(:), a(:, :), a_lower(:), a_upper(:)
    integer, intent(in), optional :: max_iterations
    type(ieee_status_type) :: callers

    call ieee_get_status(callers)
    call ieee_set_halting_mode(trapped(), .false.)
    call solve(size(g, 1))
    call ieee_set_status(callers)

  contains

    subroutine solve(n)
      integer, intent(in) :: n
      type(matrix_view), target :: basis
      type(linear_region), target :: region
      integer :: dropped

      solution%status = verdict_on(are_functions(b, g))
      call view_matrix(n, g, basis, solution%status)
      call find_room(n, size(b) + column_count(a), 4, solution%status)
      if (solution%status /= converged) return
      call gather_region(n, lower, upper, a, a_lower, a_upper, region, solution%status)
      if (solution%status /= converged) return
      call solve_chebyshev(-b, basis%entries, region%a, region%lower, region%upper, &
                           limited(max_iterations), solution, dropped)
      if (allocated(solution%x)) solution%value = maxval(abs(matmul(solution%x, g) - b))
    end subroutine solve

  end subroutine chebyshev

  !> Minimise x'x/2 subject to A'x <= b, after so many sweeps of Hildreth's method.
  subroutine min_norm(a, b, solution, sweeps, max_iterations)
    real(wp), intent(in), target :: a(:, :)
    real(wp), intent(in) :: b(:)
    type(qp_solution), intent(out) :: solution
    integer, intent(in), optional :: sweeps, max_iterations
    type(ieee_status_type) :: callers

    call ieee_get_status(callers)
    call ieee_set_halting_mode(trapped(), .false.)
    call solve(size(a, 1))
    call ieee_set_status(callers)

  contains

    subroutine solve(n)
      integer, intent(in) :: n
      type(matrix_view), target :: rows
      integer :: count

      count = default_sweeps
      if (present(sweeps)) count = sweeps
      solution%status = verdict_on(count >= 0 .and. are_rows(n, a, b))
      call view_matrix(n, a, rows, solution%status)
      call find_room(n, size(b), 0, solution%status)
      if (solution%status /= converged) return
      call solve_min_norm(rows%entries, upper_limit(b), count, limited(max_iterations), solution)
    end subroutine solve

  end subroutine min_norm

  !> The least-norm solution of A'x <= b + theta b1, for every theta from zero.
  subroutine min_norm_path(a, b, b1, path)
    real(wp), intent(in), target :: a(:, :)
    real(wp), intent(in) :: b(:), b1(:)
    type(norm_path), intent(out) :: path
    type(ieee_status_type) :: callers

    call ieee_get_status(callers)
    call ieee_set_halting_mode(trapped(), .false.)
    call solve(size(a, 1))
    call ieee_set_status(callers)

  contains

    subroutine solve(n)
      integer, intent(in) :: n
      type(matrix_view), target :: rows

      path%status = verdict_on(are_rows(n, a, b) .and. size(b1) == size(b) .and. all(is_finite(b1)))
      call view_matrix(n, a, rows, path%status)
      call find_room(n, size(b), 0, path%status)
      if (path%status /= converged) return
      call follow_path(rows%entries, upper_limit(b), b1, qp_controls(), path)
    end subroutine solve

  end subroutine min_norm_path

  !> Minimise x'Hx/2 + c'x subject to Q'|x| + P'x <= s and A'x = b, with Q >= 0. With `alpha`, the
  !> split is regularised as in equation 11 of Busa 2012, or 12 if `regularization` says so.
  subroutine solve_abs_qp(hessian, c, q, s, solution, p, a, b, alpha, regularization, &
                          max_iterations)
    real(wp), intent(in), target :: hessian(:, :), q(:, :)
    real(wp), intent(in) :: c(:), s(:)
    type(qp_solution), intent(out) :: solution
    real(wp), intent(in), optional, target :: a(:, :)
    real(wp), intent(in), optional :: p(:, :), b(:), alpha
    integer, intent(in), optional :: regularization, max_iterations
    type(ieee_status_type) :: callers

    call ieee_get_status(callers)
    call ieee_set_halting_mode(trapped(), .false.)
    call solve(size(c))
    call ieee_set_status(callers)

  contains

    subroutine solve(n)
      integer, intent(in) :: n
      type(matrix_view), target :: curvature, weights, equal
      real(wp), allocatable :: linear(:, :)
      real(wp) :: shift
      integer :: form

      solution%status = invalid_input
      form = exact_split
      shift = 0
      if (present(alpha)) then
        form = identity_shift
        if (present(regularization)) form = regularization
        shift = alpha
        if (all(form /= [identity_shift, block_shift])) return
        if (.not. (alpha > 0 .and. alpha < infinity)) return
      end if
      if (present(p)) then
        if (.not. fits(p, n, size(s))) return
      end if
      if (present(b)) then
        if (.not. all(is_finite(b))) return
      end if
      solution%status = verdict_on(fits(hessian, n, n) .and. all(is_finite(c)) .and. &
                                   are_rows(n, q, s) .and. all(q >= 0) .and. are_rows(n, a, b))
      call view_matrix(n, hessian, curvature, solution%status)
      call view_matrix(n, q, weights, solution%status)
      call view_matrix(n, a, equal, solution%status)
      call find_room(2*n, size(s) + column_count(a), 2, solution%status)
      if (solution%status /= converged) return
      allocate (linear(n, size(s)), source=0.0_wp)
      if (present(p)) linear(:, :) = p
      call solve_absolute_qp(curvature%entries, copy_of(c), weights%entries, linear, &
                             upper_limit(s), equal%entries, copy_of(b), form, shift, &
                             limited(max_iterations), solution)
    end subroutine solve

  end subroutine solve_abs_qp

  pure integer function verdict_on(is_valid)
    logical, intent(in) :: is_valid

    verdict_on = merge(converged, invalid_input, is_valid)
  end function verdict_on

  !> As `has_room`, for a solve that nothing else has refused.
  subroutine find_room(n, rows, copies, status)
    integer, intent(in) :: n, rows, copies
    integer, intent(inout) :: status
    integer, parameter :: squares = 12  !< the metric, the pool, its factors and their work arrays

    if (status /= converged) return
    if (.not. has_room(n, rows, squares, copies)) status = out_of_memory
  end subroutine find_room

  !> In one piece of memory; empty if it is absent.
  pure function copy_of(given) result(vector)
    real(wp), intent(in), optional :: given(:)
    real(wp), allocatable :: vector(:)

    if (present(given)) then
      vector = given
    else
      allocate (vector(0))
    end if
  end function copy_of

  !> Either may be absent if there are no rows. A limit may be infinite, but not NaN.
  pure logical function are_rows(n, normals, limits)
    integer, intent(in) :: n
    real(wp), intent(in), optional :: normals(:, :), limits(:)
    integer :: count

    count = 0
    are_rows = .true.
    if (present(limits)) then
      count = size(limits)
      are_rows = all(abs(limits) >= 0)
    end if
    if (present(normals)) then
      are_rows = are_rows .and. fits(normals, n, count)
    else
      are_rows = count == 0
    end if
  end function are_rows

  pure logical function are_functions(f, g)
    real(wp), intent(in) :: f(:), g(:, :)

    are_functions = size(f) > 0 .and. all(is_finite(f)) .and. fits(g, size(g, 1), size(f))
  end function are_functions

  pure logical function fits(matrix, n, columns)
    real(wp), intent(in) :: matrix(:, :)
    integer, intent(in) :: n, columns

    fits = n > 0 .and. all(shape(matrix) == [n, columns]) .and. all(is_finite(matrix))
  end function fits

  pure type(qp_controls) function limited(max_iterations)
    integer, intent(in), optional :: max_iterations

    limited = qp_controls()
    if (present(max_iterations)) limited%most_pivots = max_iterations
  end function limited

end module spona_programs
