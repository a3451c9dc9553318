!> The QP and LP solvers as f2py sees them. Matrices hold one normal a column.
!> f2py refuses an empty array of a size that it already knows, so those are assumed-shape.
module programs
  implicit none
  private
  public :: worst_entry, qp, minimax_qp, chebyshev, min_norm, min_norm_segment, abs_qp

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

  subroutine qp(n, m, k, w, p, q, g, h, a, b, lower, upper, guess, most_pivots, x, multipliers, &
                active, pivots, status)
    use iso_c_binding, only: c_double
    use spona_goldfarb_idnani, only: solve_qp
    use spona_handles, only: unpack_solution
    use spona_signals, only: python_controls
    use spona_solution, only: qp_solution
    !f2py threadsafe
    integer, intent(in) :: n, m, k, w, guess(w), most_pivots
    real(c_double), intent(in) :: p(n, n), q(n), g(n, m), h(:), a(n, k), b(:), lower(n), upper(n)
    real(c_double), intent(out) :: x(n), multipliers(m + k + n)
    integer, intent(out) :: active(m + k + n), pivots, status
    type(qp_solution) :: solution

    call solve_qp(p, q, g, h, a, b, lower, upper, guess, python_controls(most_pivots), solution)
    call unpack_solution(solution, x, multipliers, active, pivots, status)
  end subroutine qp

  subroutine minimax_qp(n, m, k, hessian, f, g, absolute, a, lower, upper, most_pivots, x, &
                        multipliers, active, pivots, status)
    use iso_c_binding, only: c_double, c_int8_t
    use spona_handles, only: unpack_solution
    use spona_minimax_qp, only: solve_minimax_qp
    use spona_signals, only: python_controls
    use spona_solution, only: qp_solution
    !f2py threadsafe
    integer, intent(in) :: n, m, k, most_pivots
    real(c_double), intent(in) :: hessian(n, n), f(m), g(n, m), a(n, k), lower(k + n), upper(k + n)
    integer(c_int8_t), intent(in) :: absolute(m)
    real(c_double), intent(out) :: x(n), multipliers(m + k + n)
    integer, intent(out) :: active(m + k + n), pivots, status
    type(qp_solution) :: solution

    call solve_minimax_qp(hessian, f, g, absolute /= 0, a, lower, upper, &
                          python_controls(most_pivots), solution)
    call unpack_solution(solution, x, multipliers, active, pivots, status)
  end subroutine minimax_qp

  subroutine chebyshev(n, m, k, f, g, a, lower, upper, most_pivots, dropped, x, multipliers, &
                       active, &
                       pivots, status)
    use iso_c_binding, only: c_double
    use spona_chebyshev, only: solve_chebyshev
    use spona_handles, only: unpack_solution
    use spona_signals, only: python_controls
    use spona_solution, only: qp_solution
    !f2py threadsafe
    integer, intent(in) :: n, m, k, most_pivots
    real(c_double), intent(in) :: f(m), g(n, m), a(n, k), lower(k + n), upper(k + n)
    real(c_double), intent(out) :: x(n), multipliers(m + k + n)
    integer, intent(out) :: dropped, active(m + k + n), pivots, status
    type(qp_solution) :: solution

    call solve_chebyshev(f, g, a, lower, upper, python_controls(most_pivots), solution, dropped)
    call unpack_solution(solution, x, multipliers, active, pivots, status)
  end subroutine chebyshev

  subroutine min_norm(n, m, a, b, sweeps, most_pivots, x, multipliers, active, pivots, status)
    use iso_c_binding, only: c_double
    use spona_handles, only: unpack_solution
    use spona_min_norm, only: solve_min_norm
    use spona_signals, only: python_controls
    use spona_solution, only: qp_solution
    !f2py threadsafe
    integer, intent(in) :: n, m, sweeps, most_pivots
    real(c_double), intent(in) :: a(n, m), b(:)
    real(c_double), intent(out) :: x(n), multipliers(m + n)
    integer, intent(out) :: active(m + n), pivots, status
    type(qp_solution) :: solution

    call solve_min_norm(a, b, sweeps, python_controls(most_pivots), solution)
    call unpack_solution(solution, x, multipliers, active, pivots, status)
  end subroutine min_norm

  subroutine min_norm_segment(n, m, a, b, b1, theta, x, u, next_theta, slope, status)
    use iso_c_binding, only: c_double
    use spona_min_norm_path, only: find_segment
    use spona_signals, only: python_controls
    !f2py threadsafe
    integer, intent(in) :: n, m
    real(c_double), intent(in) :: a(n, m), b(:), b1(:), theta
    real(c_double), intent(inout) :: x(n), u(:)
    real(c_double), intent(out) :: next_theta, slope(n)
    integer, intent(out) :: status

    next_theta = theta
    call find_segment(a, b, b1, next_theta, x, u, slope, python_controls(-1), status)
  end subroutine min_norm_segment

  subroutine abs_qp(n, m, k, hessian, c, q, p, s, a, b, form, alpha, most_pivots, x, multipliers, &
                    active, pivots, status)
    use iso_c_binding, only: c_double
    use spona_abs_qp, only: solve_abs_qp
    use spona_handles, only: unpack_solution
    use spona_signals, only: python_controls
    use spona_solution, only: qp_solution
    !f2py threadsafe
    integer, intent(in) :: n, m, k, form, most_pivots
    real(c_double), intent(in) :: hessian(n, n), c(n), q(n, m), p(:, :), s(:), a(n, k), b(:), alpha
    real(c_double), intent(out) :: x(2*n), multipliers(m + k + 2*n)
    integer, intent(out) :: active(m + k + 2*n), pivots, status
    type(qp_solution) :: solution

    call solve_abs_qp(hessian, c, q, p, s, a, b, form, alpha, python_controls(most_pivots), &
                      solution)
    call unpack_solution(solution, x, multipliers, active, pivots, status)
  end subroutine abs_qp

end module programs
