!> The QP and LP solvers as f2py sees them. Matrices hold one normal a column.
!> f2py refuses an empty array of a size that it already knows, so those are assumed-shape.
module spona_py_programs
  implicit none
  private
  public :: worst_entry, are_ranges, symmetric, repeats, cancelled
  public :: qp, define_program, solve_program
  public :: minimax_qp, chebyshev, min_norm, min_norm_path, read_path, abs_qp

contains

  !> 0 if all entries are finite, 1 if some are infinite, and 2 if one is NaN.
  subroutine worst_entry(n, x, kind)
    use iso_c_binding, only: c_double
    use spona_products, only: all_finite
    integer, intent(in) :: n
    real(c_double), intent(in) :: x(n)
    integer, intent(out) :: kind

    kind = 0
    if (.not. all_finite(n, x)) kind = merge(1, 2, all(abs(x) >= 0))
  end subroutine worst_entry

  !> 1 if some number lies between each pair of limits.
  subroutine are_ranges(lower, upper, answer)
    use iso_c_binding, only: c_double
    real(c_double), intent(in) :: lower(:), upper(:)
    integer, intent(out) :: answer

    answer = merge(1, 0, all(lower <= upper .and. lower <= huge(lower) .and. upper >= -huge(upper)))
  end subroutine are_ranges

  subroutine symmetric(n, a, answer)
    use iso_c_binding, only: c_double
    use spona_cholesky, only: is_symmetric
    integer, intent(in) :: n
    real(c_double), intent(in) :: a(n, n)
    integer, intent(out) :: answer

    answer = merge(1, 0, is_symmetric(n, a))
  end subroutine symmetric

  subroutine repeats(n, k, a, apart, gaps, misfits, stat)
    use iso_c_binding, only: c_double
    use spona_repeats, only: measure_repeats
    !f2py threadsafe
    integer, intent(in) :: n, k
    real(c_double), intent(in) :: a(n, k), apart
    real(c_double), intent(out) :: gaps(k), misfits(k)
    integer, intent(out) :: stat

    call measure_repeats(a, apart, gaps, misfits, stat)
  end subroutine repeats

  subroutine cancelled(n, k, a, y, share)
    use iso_c_binding, only: c_double
    use spona_repeats, only: cancellation
    integer, intent(in) :: n, k
    real(c_double), intent(in) :: a(n, k), y(k)
    real(c_double), intent(out) :: share

    share = cancellation(a, y)
  end subroutine cancelled

  !> Every size is a free one, since the solver checks its input itself.
  subroutine qp(np1, np2, ng, mg, na, ka, n, m, k, nl, nu, w, p, g, a, q, h, b, lower, upper, &
                guess, most_pivots, seconds, x, multipliers, active, listed, value, pivots, &
                status)
    use iso_c_binding, only: c_double, c_intptr_t
    use spona_convex_qp, only: solve_convex_qp
    use spona_handles, only: unpack_solution
    use spona_signals, only: python_controls
    use spona_solution, only: qp_solution
    !f2py threadsafe
    integer, intent(in) :: np1, np2, ng, mg, na, ka, n, m, k, nl, nu, w, guess(w), most_pivots
    real(c_double), intent(in) :: p(np1, np2), g(ng, mg), a(na, ka)
    real(c_double), intent(in) :: q(n), h(m), b(k), lower(nl), upper(nu)
    real(c_double), intent(in) :: seconds
    real(c_double), intent(out) :: x(n), multipliers(m + k + n), value
    integer(c_intptr_t), intent(out) :: active(m)
    integer, intent(out) :: listed, pivots, status
    type(qp_solution) :: solution

    call solve_convex_qp(p, q, g, h, a, b, lower, upper, guess, &
                         python_controls(most_pivots, seconds), solution)
    call unpack_solution(solution, x, multipliers, active, listed, value, pivots, status)
  end subroutine qp

  subroutine define_program(n, m, k, p, g, a, most_pivots, handle, status)
    use iso_c_binding, only: c_double, c_intptr_t
    use spona_program_handle, only: create_program
    !f2py threadsafe
    integer, intent(in) :: n, m, k, most_pivots
    real(c_double), intent(in) :: p(n, n), g(n, m), a(n, k)
    integer(c_intptr_t), intent(out) :: handle
    integer, intent(out) :: status

    call create_program(p, g, a, most_pivots, handle, status)
  end subroutine define_program

  subroutine solve_program(handle, n, m, k, nl, nu, q, h, b, lower, upper, seconds, x, &
                           multipliers, active, listed, value, pivots, status)
    use iso_c_binding, only: c_double, c_intptr_t
    use spona_program_handle, only: run_program
    use spona_handles, only: unpack_solution
    use spona_solution, only: qp_solution
    !f2py threadsafe
    integer(c_intptr_t), intent(in) :: handle
    integer, intent(in) :: n, m, k, nl, nu
    real(c_double), intent(in) :: q(n), h(m), b(k), lower(nl), upper(nu)
    real(c_double), intent(in) :: seconds
    real(c_double), intent(out) :: x(n), multipliers(m + k + n), value
    integer(c_intptr_t), intent(out) :: active(m)
    integer, intent(out) :: listed, pivots, status
    type(qp_solution) :: solution

    call run_program(handle, q, h, b, lower, upper, seconds, solution)
    call unpack_solution(solution, x, multipliers, active, listed, value, pivots, status)
  end subroutine solve_program

  subroutine minimax_qp(n, m, k, hessian, f, g, absolute, a, lower, upper, most_pivots, seconds, &
                        x, multipliers, active, listed, value, pivots, status)
    use iso_c_binding, only: c_double, c_int8_t, c_intptr_t
    use spona_minimax_qp, only: solve_minimax_qp
    use spona_handles, only: unpack_solution
    use spona_signals, only: python_controls
    use spona_solution, only: qp_solution
    !f2py threadsafe
    integer, intent(in) :: n, m, k, most_pivots
    real(c_double), intent(in) :: hessian(n, n), f(m), g(n, m), a(n, k), lower(k + n), upper(k + n)
    integer(c_int8_t), intent(in) :: absolute(m)
    real(c_double), intent(in) :: seconds
    real(c_double), intent(out) :: x(n), multipliers(m + k + n), value
    integer(c_intptr_t), intent(out) :: active(1)
    integer, intent(out) :: listed, pivots, status
    type(qp_solution) :: solution

    call solve_minimax_qp(hessian, f, g, absolute /= 0, a, lower, upper, &
                          python_controls(most_pivots, seconds), solution)
    call unpack_solution(solution, x, multipliers, active, listed, value, pivots, status)
  end subroutine minimax_qp

  subroutine chebyshev(n, m, k, f, g, a, lower, upper, most_pivots, seconds, dropped, x, &
                       multipliers, active, listed, value, pivots, status)
    use iso_c_binding, only: c_double, c_intptr_t
    use spona_chebyshev, only: solve_chebyshev
    use spona_handles, only: unpack_solution
    use spona_signals, only: python_controls
    use spona_solution, only: qp_solution
    !f2py threadsafe
    integer, intent(in) :: n, m, k, most_pivots
    real(c_double), intent(in) :: f(m), g(n, m), a(n, k), lower(k + n), upper(k + n)
    real(c_double), intent(in) :: seconds
    integer, intent(out) :: dropped
    real(c_double), intent(out) :: x(n), multipliers(m + k + n), value
    integer(c_intptr_t), intent(out) :: active(1)
    integer, intent(out) :: listed, pivots, status
    type(qp_solution) :: solution

    call solve_chebyshev(f, g, a, lower, upper, python_controls(most_pivots, seconds), solution, &
                         dropped)
    call unpack_solution(solution, x, multipliers, active, listed, value, pivots, status)
  end subroutine chebyshev

  subroutine min_norm(n, m, a, b, sweeps, most_pivots, seconds, x, multipliers, active, listed, &
                      value, pivots, status)
    use iso_c_binding, only: c_double, c_intptr_t
    use spona_min_norm, only: solve_min_norm
    use spona_handles, only: unpack_solution
    use spona_signals, only: python_controls
    use spona_solution, only: qp_solution
    !f2py threadsafe
    integer, intent(in) :: n, m, sweeps, most_pivots
    real(c_double), intent(in) :: a(n, m), b(:)
    real(c_double), intent(in) :: seconds
    real(c_double), intent(out) :: x(n), multipliers(m + n), value
    integer(c_intptr_t), intent(out) :: active(m)
    integer, intent(out) :: listed, pivots, status
    type(qp_solution) :: solution

    call solve_min_norm(a, b, sweeps, python_controls(most_pivots, seconds), solution)
    call unpack_solution(solution, x, multipliers, active, listed, value, pivots, status)
  end subroutine min_norm

  subroutine min_norm_path(n, m, a, b, b1, seconds, handle, pieces, theta_max, status)
    use iso_c_binding, only: c_double, c_intptr_t
    use spona_program_handle, only: create_path
    !f2py threadsafe
    integer, intent(in) :: n, m
    real(c_double), intent(in) :: a(n, m), b(:), b1(:)
    real(c_double), intent(in) :: seconds
    integer(c_intptr_t), intent(out) :: handle
    integer, intent(out) :: pieces, status
    real(c_double), intent(out) :: theta_max

    call create_path(a, b, b1, seconds, handle, pieces, theta_max, status)
  end subroutine min_norm_path

  !> A column for each piece: its breakpoint, point, slope and multipliers.
  subroutine read_path(handle, rows, pieces, table)
    use iso_c_binding, only: c_double, c_intptr_t
    use spona_program_handle, only: tabulate_path
    integer(c_intptr_t), intent(in) :: handle
    integer, intent(in) :: rows, pieces
    real(c_double), intent(out) :: table(rows, pieces)

    call tabulate_path(handle, table)
  end subroutine read_path

  subroutine abs_qp(n, m, k, hessian, c, q, p, s, a, b, form, alpha, most_pivots, seconds, x, &
                    multipliers, active, listed, value, pivots, status)
    use iso_c_binding, only: c_double, c_intptr_t
    use spona_abs_qp, only: solve_absolute_qp
    use spona_handles, only: unpack_solution
    use spona_signals, only: python_controls
    use spona_solution, only: qp_solution
    !f2py threadsafe
    integer, intent(in) :: n, m, k, form, most_pivots
    real(c_double), intent(in) :: hessian(n, n), c(n), q(n, m), p(:, :), s(:), a(n, k), b(:), alpha
    real(c_double), intent(in) :: seconds
    real(c_double), intent(out) :: x(n), multipliers(m + k + n), value
    integer(c_intptr_t), intent(out) :: active(m)
    integer, intent(out) :: listed, pivots, status
    type(qp_solution) :: solution

    call solve_absolute_qp(hessian, c, q, p, [s], a, [b], form, alpha, &
                           python_controls(most_pivots, seconds), solution)
    call unpack_solution(solution, x, multipliers, active, listed, value, pivots, status)
  end subroutine abs_qp

end module spona_py_programs
