!> Optional bounds and rows, as a caller of module `spona` gives them, checked and gathered.
module spona_limits
  use, intrinsic :: iso_c_binding, only: c_f_pointer, c_loc
  use spona_kinds, only: infinity, is_finite, wp
  use spona_region, only: linear_region
  use spona_status, only: converged, invalid_input, out_of_memory
  implicit none (type, external)
  private
  public :: gather_region, gather_limits, matrix_view, view_matrix, upper_limit, column_count

  !> A caller's matrix in one piece of memory: its own if it is so, and otherwise a copy. The
  !> compiler would make that copy too, but stop the program if it did not fit.
  type :: matrix_view
    real(wp), pointer, contiguous :: entries(:, :) => null()
    real(wp), allocatable, private :: copy(:, :)
  end type matrix_view

contains

  subroutine gather_region(n, lower, upper, a, a_lower, a_upper, region, status)
    integer, intent(in) :: n
    real(wp), intent(in), optional :: lower(:), upper(:), a(:, :), a_lower(:), a_upper(:)
    type(linear_region), intent(out) :: region
    integer, intent(out) :: status
    real(wp), allocatable :: low(:), high(:)
    real(wp) :: no_rows(n, 0)
    integer :: k, stat

    status = invalid_input
    k = 0
    if (present(a)) then
      k = size(a, 2)
      if (size(a, 1) /= n .or. .not. all(is_finite(a))) return
    end if
    allocate (low(k + n), high(k + n))
    call gather_limits(a_lower, a_upper, low(:k), high(:k), status)
    if (status == converged) call gather_limits(lower, upper, low(k + 1:), high(k + 1:), status)
    if (status /= converged) return
    if (present(a)) then
      call region%define(a, low, high, stat)
    else
      call region%define(no_rows, low, high, stat)
    end if
    if (stat /= 0) status = out_of_memory
  end subroutine gather_region

  !> A limit that is absent is infinite. Limits of the wrong length, or crossed, are invalid.
  pure subroutine gather_limits(lower, upper, low, high, status)
    real(wp), intent(in), optional :: lower(:), upper(:)
    real(wp), intent(out) :: low(:), high(:)
    integer, intent(out) :: status

    status = invalid_input
    low = -infinity
    high = infinity
    if (present(lower)) then
      if (size(lower) /= size(low)) return
      low = -upper_limit(-lower)
    end if
    if (present(upper)) then
      if (size(upper) /= size(high)) return
      high = upper_limit(upper)
    end if
    if (all(low <= high .and. low < infinity .and. high > -infinity)) status = converged
  end subroutine gather_limits

  pure integer function column_count(given)
    real(wp), intent(in), optional :: given(:, :)

    column_count = 0
    if (present(given)) column_count = size(given, 2)
  end function column_count

  !> Older programs write `huge` for no limit.
  elemental real(wp) function upper_limit(given)
    real(wp), intent(in) :: given

    upper_limit = merge(infinity, given, given >= huge(given))
  end function upper_limit

  !> A matrix that is absent has n rows and no column. The status changes only if memory runs out.
  subroutine view_matrix(n, given, view, status)
    integer, intent(in) :: n
    real(wp), intent(in), optional, target :: given(:, :)
    type(matrix_view), intent(out), target :: view
    integer, intent(inout) :: status
    integer :: stat

    if (.not. present(given)) then
      allocate (view%copy(n, 0), stat=stat)
    else if (size(given) > 0 .and. is_contiguous(given)) then
      call c_f_pointer(c_loc(given), view%entries, shape(given))
      return
    else
      allocate (view%copy, source=given, stat=stat)
    end if
    if (stat == 0) view%entries => view%copy
    if (stat /= 0) status = out_of_memory
  end subroutine view_matrix

end module spona_limits
