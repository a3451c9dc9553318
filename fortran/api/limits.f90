!> Optional bounds and rows, as a caller of module `spona` gives them, checked and gathered.
module spona_limits
  use spona_kinds, only: infinity, is_finite, wp
  use spona_region, only: linear_region
  use spona_status, only: converged, invalid_input, out_of_memory
  implicit none (type, external)
  private
  public :: gather_region, gather_limits, rows_or_none

contains

  subroutine gather_region(n, lower, upper, a, a_lower, a_upper, region, status)
    integer, intent(in) :: n
    real(wp), intent(in), optional :: lower(:), upper(:), a(:, :), a_lower(:), a_upper(:)
    type(linear_region), intent(out) :: region
    integer, intent(out) :: status
    real(wp), allocatable :: normals(:, :), low(:), high(:)
    integer :: k, stat

    status = invalid_input
    call rows_or_none(n, a, normals)
    k = size(normals, 2)
    if (size(normals, 1) /= n .or. .not. all(is_finite(normals))) return
    allocate (low(k + n), high(k + n))
    call gather_limits(a_lower, a_upper, low(:k), high(:k), status)
    if (status == converged) call gather_limits(lower, upper, low(k + 1:), high(k + 1:), status)
    if (status /= converged) return
    call region%define(normals, low, high, stat)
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
      low = lower
    end if
    if (present(upper)) then
      if (size(upper) /= size(high)) return
      high = upper
    end if
    if (all(low <= high .and. low < infinity .and. high > -infinity)) status = converged
  end subroutine gather_limits

  pure subroutine rows_or_none(n, given, rows)
    integer, intent(in) :: n
    real(wp), intent(in), optional :: given(:, :)
    real(wp), allocatable, intent(out) :: rows(:, :)

    if (present(given)) then
      allocate (rows, source=given)
    else
      allocate (rows(n, 0))
    end if
  end subroutine rows_or_none

end module spona_limits
