!> Rows that are combinations of earlier ones, but for the digits that their data have lost.
module spona_repeats
  use spona_column_qr, only: column_qr
  use spona_kinds, only: infinity, wp
  use spona_products, only: norm
  implicit none (type, external)
  private
  public :: measure_repeats, cancellation

  !> The lost digits give every earlier row a coefficient, of up to about this many gaps.
  real(wp), parameter :: stray = 100

contains

  !> Each row, a column of `a`, is split into a combination c of the earlier rows and a remainder r.
  !> Rows and variables are scaled first, so that `gap`, which is |r|, hardly depends on units. A
  !> row whose gap is below `apart` takes no part in later combinations, and for it
  !>
  !>   misfit = max(|r_j| / (|a_j| + sum(|c_l a_jl|)))  over the entries j.
  subroutine measure_repeats(a, apart, gap, misfit, stat)
    real(wp), intent(in) :: a(:, :), apart
    real(wp), intent(out) :: gap(size(a, 2)), misfit(size(a, 2))
    integer, intent(out) :: stat
    type(column_qr) :: factor
    real(wp), allocatable :: rows(:, :)
    real(wp), dimension(size(a, 1)) :: c, r, terms, largest
    integer :: kept(size(a, 1)), n, i, l

    n = size(a, 1)
    allocate (rows, source=a, stat=stat)
    if (stat == 0) call factor%reserve(n, min(n, size(a, 2)), stat)
    if (stat /= 0) return
    largest = tiny(apart)
    do i = 1, size(a, 2)
      rows(:, i) = rows(:, i)/max(maxval(abs(rows(:, i))), tiny(apart))
      largest = max(largest, abs(rows(:, i)))
    end do
    misfit = infinity
    do i = 1, size(a, 2)
      rows(:, i) = rows(:, i)/largest
      rows(:, i) = rows(:, i)/max(norm(n, rows(:, i)), tiny(apart))
      call factor%project(rows(:, i), c, r, gap(i))
      if (gap(i) >= apart) then
        call factor%append(c, r, gap(i))
        kept(factor%size) = i
        cycle
      end if
      call factor%solve(c)
      r = rows(:, i)
      terms = abs(r)
      do l = 1, factor%size
        if (abs(c(l)) < stray*gap(i)) cycle
        r = r - c(l)*rows(:, kept(l))
        terms = terms + abs(c(l)*rows(:, kept(l)))
      end do
      misfit(i) = maxval(abs(r)/max(terms, tiny(apart)))
    end do
  end subroutine measure_repeats

  !> max |sum(y_i a_i)| / max sum(|y_i a_i|), which is tiny if the multipliers y rest on a repeat.
  pure real(wp) function cancellation(a, y)
    real(wp), intent(in), contiguous :: a(:, :), y(:)
    real(wp), dimension(size(a, 1)) :: total, terms
    integer :: i

    total = 0
    terms = 0
    do i = 1, size(y)
      total = total + y(i)*a(:, i)
      terms = terms + abs(y(i)*a(:, i))
    end do
    cancellation = 1
    if (maxval(terms) > 0) cancellation = maxval(abs(total))/maxval(terms)
  end function cancellation

end module spona_repeats
