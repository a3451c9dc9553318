!> The kernels of the solvers whose loops are in Python, as f2py sees them.
module spona_py_kernels
  implicit none
  private
  public :: alternation, amplitude, levelled_filter, leja, ripple_samples, summits, newton, roots, &
            colouring, ldl_order, ldl_analyse, ldl_eliminate, ldl_solve

contains

  !> The first `found` places are set, and count from zero.
  subroutine alternation(m, errors, wanted, places, found)
    use iso_c_binding, only: c_double, c_intptr_t
    use spona_alternation, only: alternating
    integer, intent(in) :: m, wanted
    real(c_double), intent(in) :: errors(m)
    integer(c_intptr_t), intent(out) :: places(wanted)
    integer, intent(out) :: found
    integer, allocatable :: chosen(:)

    allocate (chosen, source=alternating(errors, wanted))
    found = size(chosen)
    places(:found) = chosen - 1
  end subroutine alternation

  subroutine amplitude(n, m, half_offset, is_sine, c, f, a)
    use iso_c_binding, only: c_double
    use spona_linear_phase, only: amplitudes, wave_family
    !f2py threadsafe
    integer, intent(in) :: n, m, half_offset
    logical, intent(in) :: is_sine
    real(c_double), intent(in) :: c(n), f(m)
    real(c_double), intent(out) :: a(m)

    a = amplitudes(wave_family(half_offset, is_sine), c, f)
  end subroutine amplitude

  subroutine levelled_filter(m, half_offset, is_sine, f, gains, weights, share, c, level, residual)
    use iso_c_binding, only: c_double
    use spona_linear_phase, only: level_filter, wave_family
    !f2py threadsafe
    integer, intent(in) :: m, half_offset
    logical, intent(in) :: is_sine
    real(c_double), intent(in) :: f(m), gains(m), weights(m), share
    real(c_double), intent(out) :: c(m - 1), level, residual

    call level_filter(wave_family(half_offset, is_sine), f, gains, weights, share, c, level, &
                      residual)
  end subroutine levelled_filter

  !> The places count from zero.
  subroutine leja(m, half_offset, is_sine, f, weights, wanted, places)
    use iso_c_binding, only: c_double
    use spona_linear_phase, only: leja_frequencies, wave_family
    !f2py threadsafe
    integer, intent(in) :: m, half_offset, wanted
    logical, intent(in) :: is_sine
    real(c_double), intent(in) :: f(m), weights(m)
    integer, intent(out) :: places(wanted)

    call leja_frequencies(wave_family(half_offset, is_sine), f, weights, places)
    places = places - 1
  end subroutine leja

  subroutine ripple_samples(n, m, knots, edges, parts, longest, room, t, found)
    use iso_c_binding, only: c_double
    use spona_ripples, only: sample_ripples
    integer, intent(in) :: n, m, parts, room
    real(c_double), intent(in) :: knots(n), edges(m), longest
    real(c_double), intent(out) :: t(room)
    integer, intent(out) :: found

    call sample_ripples(knots, edges, parts, longest, t, found)
  end subroutine ripple_samples

  !> The first `found` of each are set. The samples count from zero.
  subroutine summits(n, m, t, e, edges, samples, places, heights, found)
    use iso_c_binding, only: c_double
    use spona_ripples, only: find_summits
    integer, intent(in) :: n, m
    real(c_double), intent(in) :: t(n), e(n), edges(m)
    integer, intent(out) :: samples(n), found
    real(c_double), intent(out) :: places(n), heights(n)

    call find_summits(t, e, edges, samples, places, heights, found)
    samples(:found) = samples(:found) - 1
  end subroutine summits

  subroutine newton(n, m, c, nodes, scales, is_even, t, values, sizes)
    use iso_c_binding, only: c_double
    use spona_newton_form, only: newton_sums
    integer, intent(in) :: n, m
    real(c_double), intent(in) :: c(n), nodes(n - 1), scales(n - 1), t(m)
    logical, intent(in) :: is_even
    real(c_double), intent(out) :: values(m), sizes(m)

    call newton_sums(c, nodes, scales, is_even, t, values, sizes)
  end subroutine newton

  subroutine roots(n, nodes, scales, c, real_parts, imaginary_parts)
    use iso_c_binding, only: c_double
    use spona_newton_form, only: newton_roots
    !f2py threadsafe
    integer, intent(in) :: n
    real(c_double), intent(in) :: nodes(n), scales(n), c(n + 1)
    real(c_double), intent(out) :: real_parts(n), imaginary_parts(n)
    complex(c_double), allocatable :: found(:)

    allocate (found(n))
    call newton_roots(c, nodes, scales, found)
    real_parts = real(found)
    imaginary_parts = aimag(found)
  end subroutine roots

  subroutine colouring(m, n, entries, row_start, columns, column_start, rows, order, colours)
    use spona_colouring, only: colour_columns
    !f2py threadsafe
    integer, intent(in) :: m, n, entries
    integer, intent(in) :: row_start(m), columns(entries), order(n), column_start(n + 1), &
                           rows(entries)
    integer, intent(out) :: colours(n)

    call colour_columns(row_start, columns, column_start, rows, order, colours)
  end subroutine colouring

  subroutine ldl_order(n, entries, start, columns, most_fill, seconds, places, fill)
    use iso_c_binding, only: c_double
    use spona_minimum_degree, only: order_by_degree
    use spona_signals, only: python_controls
    use spona_solution, only: qp_controls
    !f2py threadsafe
    integer, intent(in) :: n, entries, start(n + 1), columns(entries)
    real(c_double), intent(in) :: most_fill, seconds
    integer, intent(out) :: places(n)
    real(c_double), intent(out) :: fill
    type(qp_controls) :: controls

    controls = python_controls(0, seconds)
    call order_by_degree(start, columns, most_fill, controls%watch, places, fill)
  end subroutine ldl_order

  subroutine ldl_analyse(n, entries, i, j, a, places, start, rows, values, parent, counts)
    use iso_c_binding, only: c_double
    use spona_sparse_ldl, only: count_fill, gather_upper
    !f2py threadsafe
    integer, intent(in) :: n, entries, i(entries), j(entries), places(n)
    real(c_double), intent(in) :: a(entries)
    integer, intent(out) :: start(n + 1), rows(entries), parent(n), counts(n)
    real(c_double), intent(out) :: values(entries)

    call gather_upper(i, j, a, places, start, rows, values)
    call count_fill(start, rows, parent, counts)
  end subroutine ldl_analyse

  subroutine ldl_eliminate(n, entries, fill, start, rows, values, parent, l_start, l_end, l_rows, &
                           l_values, d, budget, first, next)
    use iso_c_binding, only: c_double
    use spona_sparse_ldl, only: eliminate_rows
    !f2py threadsafe
    integer, intent(in) :: n, entries, fill, budget, first
    integer, intent(in) :: start(n + 1), rows(entries), parent(n), l_start(n + 1)
    real(c_double), intent(in) :: values(entries)
    integer, intent(inout) :: l_end(n), l_rows(fill)
    real(c_double), intent(inout) :: l_values(fill), d(n)
    integer, intent(out) :: next

    next = first
    call eliminate_rows(start, rows, values, parent, l_start, l_end, l_rows, l_values, d, budget, &
                        next)
  end subroutine ldl_eliminate

  subroutine ldl_solve(n, fill, k, l_start, l_rows, l_values, d, places, b, x)
    use iso_c_binding, only: c_double
    use spona_sparse_ldl, only: solve_ldl
    !f2py threadsafe
    integer, intent(in) :: n, fill, k, l_start(n + 1), l_rows(fill), places(n)
    real(c_double), intent(in) :: l_values(fill), d(n), b(n, k)
    real(c_double), intent(out) :: x(n, k)
    integer :: column

    x = b
    do column = 1, k
      call solve_ldl(l_start, l_rows, l_values, d, places, x(:, column))
    end do
  end subroutine ldl_solve

end module spona_py_kernels
