!> The kernels of the solvers whose loops are in Python, as f2py sees them.
module spona_py_kernels
  implicit none
  private
  public :: alternation, clenshaw, colouring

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

  subroutine clenshaw(n, m, c, x, b0, b1)
    use iso_c_binding, only: c_double
    use spona_clenshaw, only: clenshaw_sums
    !f2py threadsafe
    integer, intent(in) :: n, m
    real(c_double), intent(in) :: c(n), x(m)
    real(c_double), intent(out) :: b0(m), b1(m)

    call clenshaw_sums(c, x, b0, b1)
  end subroutine clenshaw

  subroutine colouring(m, n, entries, row_start, columns, column_start, rows, order, colours)
    use spona_colouring, only: colour_columns
    !f2py threadsafe
    integer, intent(in) :: m, n, entries
    integer, intent(in) :: row_start(m), columns(entries), order(n), column_start(n + 1), &
                           rows(entries)
    integer, intent(out) :: colours(n)

    call colour_columns(row_start, columns, column_start, rows, order, colours)
  end subroutine colouring

end module spona_py_kernels
