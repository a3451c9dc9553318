!> The QP and LP solvers under their Python names, with their input checked.
!> Every matrix of constraints has one normal a column.
module spona_programs
  use spona_abs_qp, only: block_shift, exact_split, identity_shift, solve_absolute_qp
  use spona_chebyshev, only: solve_chebyshev
  use spona_convex_qp, only: solve_convex_qp
  use spona_kinds, only: infinity, is_finite, wp
  use spona_limits, only: gather_limits, gather_region, rows_or_none
  use spona_min_norm, only: default_sweeps, solve_min_norm
  use spona_min_norm_path, only: follow_path, norm_path
  use spona_minimax_qp, only: solve_minimax_qp
  use spona_region, only: linear_region
  use spona_solution, only: qp_controls, qp_solution
  use spona_status, only: converged, invalid_input
  implicit none (type, external)
  private
  public :: solve_qp, minimax_qp, min_norm, min_norm_path, solve_abs_qp, chebyshev

  !> Optional rows with their limits.
  type :: row_block
    real(wp), allocatable :: normals(:, :), limits(:)
    logical :: is_valid = .false.
  end type row_block

contains

  !> Minimise x'Px/2 + q'x subject to G'x <= h, A'x = b and lower <= x <= upper.
  subroutine solve_qp(p, q, solution, g, h, a, b, lower, upper, max_iterations)
    real(wp), intent(in) :: p(:, :), q(:)
    type(qp_solution), intent(out) :: solution
    real(wp), intent(in), optional :: g(:, :), h(:), a(:, :), b(:), lower(:), upper(:)
    integer, intent(in), optional :: max_iterations
    type(row_block), target :: below, equal
    real(wp) :: low(size(q)), high(size(q))

    below = read_block(size(q), g, h)
    equal = read_block(size(q), a, b)
    call gather_limits(lower, upper, low, high, solution%status)
    if (.not. (below%is_valid .and. equal%is_valid .and. fits(p, size(q), size(q)))) then
      solution%status = invalid_input
    end if
    if (solution%status /= converged) return
    call solve_convex_qp(p, q, below%normals, below%limits, equal%normals, equal%limits, low, &
                         high, [integer ::], limited(max_iterations), solution)
  end subroutine solve_qp

  !> Minimise x'Hx/2 + max (f + G'x) subject to a_lower <= A'x <= a_upper and the bounds.
  subroutine minimax_qp(hessian, f, g, solution, absolute, lower, upper, a, a_lower, a_upper, &
                        max_iterations)
    real(wp), intent(in) :: hessian(:, :), f(:), g(:, :)
    type(qp_solution), intent(out) :: solution
    logical, intent(in), optional :: absolute(:)
    real(wp), intent(in), optional :: lower(:), upper(:), a(:, :), a_lower(:), a_upper(:)
    integer, intent(in), optional :: max_iterations
    type(linear_region), target :: region
    logical, allocatable :: signs(:)
    real(wp), allocatable :: values(:)

    allocate (signs(size(f)), source=.false.)
    if (present(absolute)) signs = absolute
    solution%status = invalid_input
    if (.not. (are_functions(f, g) .and. fits(hessian, size(g, 1), size(g, 1)))) return
    if (size(signs) /= size(f)) return
    call gather_region(size(g, 1), lower, upper, a, a_lower, a_upper, region, solution%status)
    if (solution%status /= converged) return
    call solve_minimax_qp(hessian, f, g, signs, region%a, region%lower, region%upper, &
                          limited(max_iterations), solution)
    if (.not. allocated(solution%x)) return
    values = f + matmul(solution%x, g)
    solution%value = maxval(merge(abs(values), values, signs)) + &
                     dot_product(solution%x, matmul(hessian, solution%x))/2
  end subroutine minimax_qp

  !> Minimise max |G'x - b|, where column i of G is the basis at point i, under those constraints.
  subroutine chebyshev(g, b, solution, lower, upper, a, a_lower, a_upper, max_iterations)
    real(wp), intent(in) :: g(:, :), b(:)
    type(qp_solution), intent(out) :: solution
    real(wp), intent(in), optional :: lower(:), upper(:), a(:, :), a_lower(:), a_upper(:)
    integer, intent(in), optional :: max_iterations
    type(linear_region), target :: region
    integer :: dropped

    solution%status = invalid_input
    if (.not. are_functions(b, g)) return
    call gather_region(size(g, 1), lower, upper, a, a_lower, a_upper, region, solution%status)
    if (solution%status /= converged) return
    call solve_chebyshev(-b, g, region%a, region%lower, region%upper, limited(max_iterations), &
                         solution, dropped)
    if (allocated(solution%x)) solution%value = maxval(abs(matmul(solution%x, g) - b))
  end subroutine chebyshev

  !> Minimise x'x/2 subject to A'x <= b, after so many sweeps of Hildreth's method.
  subroutine min_norm(a, b, solution, sweeps, max_iterations)
    real(wp), intent(in) :: a(:, :), b(:)
    type(qp_solution), intent(out) :: solution
    integer, intent(in), optional :: sweeps, max_iterations
    integer :: count

    count = default_sweeps
    if (present(sweeps)) count = sweeps
    solution%status = invalid_input
    if (count < 0 .or. .not. are_rows(size(a, 1), a, b)) return
    call solve_min_norm(a, b, count, limited(max_iterations), solution)
  end subroutine min_norm

  !> The least-norm solution of A'x <= b + theta b1, for every theta from zero.
  subroutine min_norm_path(a, b, b1, path)
    real(wp), intent(in) :: a(:, :), b(:), b1(:)
    type(norm_path), intent(out) :: path

    if (.not. are_rows(size(a, 1), a, b) .or. size(b1) /= size(b)) return
    if (all(is_finite(b1))) call follow_path(a, b, b1, qp_controls(), path)
  end subroutine min_norm_path

  !> Minimise x'Hx/2 + c'x subject to Q'|x| + P'x <= s and A'x = b, with Q >= 0. With `alpha`, the
  !> split is regularised as in equation 11 of Busa 2012, or 12 if `regularization` says so.
  subroutine solve_abs_qp(hessian, c, q, s, solution, p, a, b, alpha, regularization, &
                          max_iterations)
    real(wp), intent(in) :: hessian(:, :), c(:), q(:, :), s(:)
    type(qp_solution), intent(out) :: solution
    real(wp), intent(in), optional :: p(:, :), a(:, :), b(:), alpha
    integer, intent(in), optional :: regularization, max_iterations
    type(row_block), target :: equal
    real(wp), allocatable :: linear(:, :)
    real(wp) :: shift
    integer :: n, form

    n = size(c)
    equal = read_block(n, a, b)
    allocate (linear, source=0*q)
    if (present(p)) linear = p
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
    if (.not. (fits(hessian, n, n) .and. all(is_finite(c)) .and. are_rows(n, q, s))) return
    if (.not. (equal%is_valid .and. fits(linear, n, size(s)) .and. all(q >= 0))) return
    if (.not. all(is_finite(equal%limits))) return
    call solve_absolute_qp(hessian, c, q, linear, s, equal%normals, equal%limits, form, shift, &
                           limited(max_iterations), solution)
  end subroutine solve_abs_qp

  pure type(row_block) function read_block(n, normals, limits) result(block)
    integer, intent(in) :: n
    real(wp), intent(in), optional :: normals(:, :), limits(:)

    call rows_or_none(n, normals, block%normals)
    allocate (block%limits(0))
    if (present(limits)) block%limits = limits
    block%is_valid = are_rows(n, block%normals, block%limits)
  end function read_block

  !> A limit may be infinite, but not NaN.
  pure logical function are_rows(n, normals, limits)
    integer, intent(in) :: n
    real(wp), intent(in) :: normals(:, :), limits(:)

    are_rows = fits(normals, n, size(limits)) .and. all(abs(limits) >= 0)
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
