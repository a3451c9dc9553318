!> Remez's multiple exchange for min max |f + G'x|, where the rows sample a curve in order.
!>
!> A reference is n + 1 rows at which the error alternates. One linear solve levels the error on
!> it, and the peaks of the new error are the next reference. The first are those of a least-squares
!> fit. Nothing is assumed of G: each reference is checked by its multipliers, and if one fails,
!> the problem is left to the dual method.
module spona_multiple_exchange
  use spona_alternation, only: alternating
  use spona_cholesky, only: factor_cholesky
  use spona_kinds, only: eps, wp
  use spona_lu, only: factor_lu, solve_lu, solve_lu_transposed
  use spona_products, only: add_columns, add_product, dot_columns, solve_lower
  use spona_solution, only: allocate_solution, qp_solution
  use spona_status, only: converged, interrupt_watch
  implicit none (type, external)
  private
  public :: solve_by_exchange

  integer, parameter :: most_rounds = 40
  integer, parameter :: fitted_rows = 3  !< for each unknown, in the least-squares fit
  integer, parameter :: strip = 64       !< columns of the normal matrix that are formed at once
  real(wp), parameter :: singular = 1.0e-12_wp     !< a pivot, in a matrix with entries up to one
  real(wp), parameter :: wrong_signs = 1.0e-9_wp   !< the multipliers' share that may have them
  real(wp), parameter :: residual_rounding = 4*eps !< relative to the terms of a residual
  !> Terms this many times the data cancel too much for an answer in this basis to be the best.
  real(wp), parameter :: cancelling = 1.0e3_wp

contains

  !> `solution` is only set if the problem is solved.
  subroutine solve_by_exchange(f, g, watch, solution, is_solved)
    real(wp), intent(in) :: f(:)
    real(wp), intent(in), contiguous :: g(:, :)
    type(interrupt_watch), intent(inout) :: watch
    type(qp_solution), intent(out) :: solution
    logical, intent(out) :: is_solved
    real(wp), allocatable :: matrix(:, :)
    real(wp) :: errors(size(f)), x(size(g, 1)), u(size(g, 1) + 1), level, terms, noise
    integer, allocatable :: reference(:)
    integer :: n, round, top, stat

    n = size(g, 1)
    is_solved = .false.
    allocate (matrix(n + 1, n + 1), stat=stat)
    if (stat /= 0 .or. size(f) <= n) return
    x = 0
    if (size(f) > n + 1) call fit_least_squares(f, g, watch, x)
    call find_errors()
    do round = 1, most_rounds
      reference = [(top, top=1, n + 1)]
      if (size(f) > n + 1) reference = alternating(errors, n + 1)
      if (size(reference) <= n) return
      call level_reference(g, reference, errors(reference), matrix, watch, x, u, level)
      if (.not. level > 0) return
      call find_errors()
      top = maxloc(abs(errors), 1)
      terms = abs(f(top)) + sum(abs(g(:, top)*x))
      if (abs(errors(top)) <= level + residual_rounding*max(terms, maxval(abs(f)))) exit
      ! A long sum has more rounding than that. The errors on the reference show how much.
      noise = min(maxval(abs(abs(errors(reference)) - level)), n*eps*maxval(abs(f)))
      if (round > 1 .and. abs(errors(top)) <= level + 2*noise) exit
    end do
    if (round > most_rounds .or. terms > cancelling*maxval(abs(f))) return
    call allocate_solution(n, size(f) + n, solution)
    is_solved = solution%status == converged
    if (.not. is_solved) return
    solution%x = x
    solution%multipliers(reference) = u
    solution%active(reference) = .true.
    solution%pivots = round

  contains

    subroutine find_errors()
      call dot_columns(n, size(f), g, n, x, errors)
      errors = errors + f
    end subroutine find_errors

  end subroutine solve_by_exchange

  !> Correct x so that the errors on the reference are +level and -level in turn. The level is zero
  !> unless the multipliers u, for which G u = 0, prove that no x does better on these rows.
  subroutine level_reference(g, reference, errors, matrix, watch, x, u, level)
    real(wp), intent(in) :: g(:, :), errors(:)
    integer, intent(in) :: reference(:)
    real(wp), intent(out), contiguous :: matrix(:, :), u(:)
    type(interrupt_watch), intent(inout) :: watch
    real(wp), intent(inout) :: x(:)
    real(wp), intent(out) :: level
    real(wp) :: scales(size(x)), step(size(u))
    integer :: swaps(size(u)), n, k
    logical :: is_done

    n = size(x)
    level = 0
    scales = tiny(eps)
    do k = 1, n + 1
      scales = max(scales, abs(g(:, reference(k))))
    end do
    scales = 1/scales
    do k = 1, n + 1
      matrix(:n, k) = scales*g(:, reference(k))
      matrix(n + 1, k) = merge(1, -1, mod(k, 2) == 0)
    end do
    call factor_lu(n + 1, matrix, singular, swaps, watch, is_done)
    if (.not. is_done) return
    u = 0
    u(n + 1) = 1
    call solve_lu(n + 1, matrix, swaps, u)
    if (.not. sum(abs(u)) <= 1 + wrong_signs) return
    step = -errors
    call solve_lu_transposed(n + 1, matrix, swaps, step)
    x = x + scales*step(:n)
    u = -sign(1.0_wp, step(n + 1))*u
    level = abs(step(n + 1))
  end subroutine level_reference

  !> On evenly spread rows, by the normal equations: only the signs of its error matter.
  subroutine fit_least_squares(f, g, watch, x)
    real(wp), intent(in) :: f(:), g(:, :)
    type(interrupt_watch), intent(inout) :: watch
    real(wp), intent(inout), contiguous :: x(:)
    real(wp), allocatable :: columns(:, :), normal(:, :), factor(:, :)
    integer :: chosen(min(size(f), fitted_rows*(size(x) + 1))), n, k, i, j, status

    n = size(x)
    k = size(chosen)
    allocate (columns(n, k), normal(n, n), factor(n, n), stat=status)
    if (status /= 0) return
    chosen = [(1 + nint(real(i, wp)*(size(f) - 1)/(k - 1)), i=0, k - 1)]
    columns = g(:, chosen)
    normal = 0
    do j = 1, n, strip
      i = min(n, j + strip - 1)
      call add_product("NT", n - j + 1, i - j + 1, k, 1.0_wp, columns(j, 1), n, columns(j, 1), n, &
                       normal(j, j), n)
      call watch%spend(real(n - j, wp)*strip*k)
      if (watch%fired) return
    end do
    call factor_cholesky(n, normal, [(n*eps*normal(j, j), j=1, n)], .false., factor, watch, status)
    if (status /= converged) return
    call add_columns(n, k, -1.0_wp, columns, n, f(chosen), x)
    call solve_lower(.false., n, factor, n, x)
    call solve_lower(.true., n, factor, n, x)
  end subroutine fit_least_squares

end module spona_multiple_exchange
