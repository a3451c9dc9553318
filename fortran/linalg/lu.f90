!> The factors P A = L U by Gaussian elimination with partial pivoting, a panel at a time.
module spona_lu
  use spona_kinds, only: wp
  use spona_products, only: add_columns, add_product, dot
  use spona_status, only: interrupt_watch
  implicit none (type, external)
  private
  public :: factor_lu, solve_lu, solve_lu_transposed

  integer, parameter :: panel = 48

contains

  !> Overwrite A with L and U. Step j exchanged rows j and swaps(j). It gives up at a pivot that is
  !> no larger than `least_pivot`, or when it is interrupted.
  subroutine factor_lu(n, a, least_pivot, swaps, watch, is_done)
    integer, intent(in) :: n
    real(wp), intent(inout) :: a(n, n)
    real(wp), intent(in) :: least_pivot
    integer, intent(out) :: swaps(n)
    type(interrupt_watch), intent(inout) :: watch
    logical, intent(out) :: is_done
    real(wp), allocatable :: upper(:, :)  !< the panel's rows of U, transposed
    integer :: first, last, i, j

    allocate (upper(n, min(n, panel)))
    do first = 1, n, panel
      last = min(n, first + panel - 1)
      call factor_panel(n, a, first, last, least_pivot, swaps, is_done)
      call watch%spend(real(n - last, wp)**2*panel)
      is_done = is_done .and. .not. watch%fired
      if (.not. is_done) return
      do j = 1, n
        if (j < first .or. j > last) call exchange(a(:, j), swaps, first, last, 1)
      end do
      if (last == n) return
      upper(:n - last, :) = transpose(a(first:last, last + 1:))
      do i = 2, panel
        call add_columns(n - last, i - 1, -1.0_wp, upper(:, :i - 1), n, &
                         [a(first + i - 1, first:first + i - 2)], upper(:n - last, i))
      end do
      a(first:last, last + 1:) = transpose(upper(:n - last, :))
      call add_product("NN", n - last, n - last, panel, -1.0_wp, a(last + 1, first), n, &
                       a(first, last + 1), n, a(last + 1, last + 1), n, any_size=.true.)
    end do
  end subroutine factor_lu

  subroutine factor_panel(n, a, first, last, least_pivot, swaps, is_done)
    integer, intent(in) :: n, first, last
    real(wp), intent(inout) :: a(n, n)
    real(wp), intent(in) :: least_pivot
    integer, intent(inout) :: swaps(n)
    logical, intent(out) :: is_done
    real(wp) :: held
    integer :: i, j

    do j = first, last
      do i = first, j - 2
        a(i + 1:j - 1, j) = a(i + 1:j - 1, j) - a(i, j)*a(i + 1:j - 1, i)
      end do
      call add_columns(n - j + 1, j - first, -1.0_wp, a(j, first), n, a(first:j - 1, j), a(j:, j))
      swaps(j) = j - 1 + maxloc(abs(a(j:, j)), 1)
      is_done = abs(a(swaps(j), j)) > least_pivot
      if (.not. is_done) return
      do i = first, last
        held = a(j, i)
        a(j, i) = a(swaps(j), i)
        a(swaps(j), i) = held
      end do
      held = 1/a(j, j)
      a(j + 1:, j) = held*a(j + 1:, j)
    end do
  end subroutine factor_panel

  pure subroutine exchange(b, swaps, from, to, stride)
    real(wp), intent(inout) :: b(:)
    integer, intent(in) :: swaps(:), from, to, stride
    real(wp) :: held
    integer :: i

    do i = from, to, stride
      held = b(i)
      b(i) = b(swaps(i))
      b(swaps(i)) = held
    end do
  end subroutine exchange

  !> Overwrite b with the solution of A x = b.
  pure subroutine solve_lu(n, a, swaps, b)
    integer, intent(in) :: n, swaps(n)
    real(wp), intent(in) :: a(n, n)
    real(wp), intent(inout) :: b(n)
    integer :: j

    call exchange(b, swaps, 1, n, 1)
    do j = 1, n - 1
      b(j + 1:) = b(j + 1:) - b(j)*a(j + 1:, j)
    end do
    do j = n, 1, -1
      b(j) = b(j)/a(j, j)
      b(:j - 1) = b(:j - 1) - b(j)*a(:j - 1, j)
    end do
  end subroutine solve_lu

  !> Overwrite b with the solution of A'x = b.
  subroutine solve_lu_transposed(n, a, swaps, b)
    integer, intent(in) :: n, swaps(n)
    real(wp), intent(in) :: a(n, n)
    real(wp), intent(inout) :: b(n)
    integer :: j

    do j = 1, n
      b(j) = (b(j) - dot(j - 1, a(:j - 1, j), b(:j - 1)))/a(j, j)
    end do
    do j = n - 1, 1, -1
      b(j) = b(j) - dot(n - j, a(j + 1:, j), b(j + 1:))
    end do
    call exchange(b, swaps, n, 1, -1)
  end subroutine solve_lu_transposed

end module spona_lu
