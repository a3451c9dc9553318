!> Groups of columns of a sparse matrix that share no row, so that one difference serves a whole
!> group (Curtis, Powell and Reid 1974). Indices count from zero, as SciPy's do.
module spona_colouring
  implicit none (type, external)
  private
  public :: colour_columns

contains

  !> Each column in the given order takes the first colour that none of its neighbours has.
  pure subroutine colour_columns(row_start, columns, column_start, rows, order, colours)
    integer, intent(in) :: row_start(0:), columns(0:)  !< the pattern by rows
    integer, intent(in) :: column_start(0:), rows(0:)  !< and by columns
    integer, intent(in) :: order(:)
    integer, intent(out) :: colours(0:)
    integer, allocatable :: barred_for(:)  !< the last column that could not have each colour
    integer :: k, j, entry, other

    allocate (barred_for(-1:size(order)), source=-1)
    colours = -1
    do k = 1, size(order)
      j = order(k)
      do entry = column_start(j), column_start(j + 1) - 1
        do other = row_start(rows(entry)), row_start(rows(entry) + 1) - 1
          barred_for(colours(columns(other))) = j
        end do
      end do
      colours(j) = 0
      do while (barred_for(colours(j)) == j)
        colours(j) = colours(j) + 1
      end do
    end do
  end subroutine colour_columns

end module spona_colouring
