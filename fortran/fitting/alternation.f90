!> Points at which an error alternates in sign. By de la Vallee Poussin's theorem, the least error
!> at enough of them is a lower bound on that of the best approximation.
module spona_alternation
  use spona_kinds, only: wp
  implicit none (type, external)
  private
  public :: alternating

  integer, parameter :: most_bisections = 60

contains

  !> The places of `wanted` errors that alternate, with the largest of all among them, and the
  !> least as large as it can be. If there are not so many, all that alternate.
  pure function alternating(errors, wanted) result(places)
    real(wp), intent(in) :: errors(:)
    integer, intent(in) :: wanted
    integer, allocatable :: places(:), fewer(:)
    real(wp) :: low, high
    integer :: round, first, last

    low = 0
    high = maxval(abs(errors))
    places = peaks_above(errors, low)
    do round = 1, most_bisections
      if (size(places) <= wanted + 1) exit
      fewer = peaks_above(errors(places), (low + high)/2)
      if (size(fewer) >= wanted) then
        low = (low + high)/2
        places = places(fewer)
      else
        high = (low + high)/2
      end if
    end do
    first = 1
    last = size(places)
    do while (last - first >= wanted)
      if (abs(errors(places(first))) < abs(errors(places(last)))) then
        first = first + 1
      else
        last = last - 1
      end if
    end do
    places = places(first:last)
  end function alternating

  !> Of the errors above the level, the largest in each run of one sign.
  pure function peaks_above(errors, level) result(places)
    real(wp), intent(in) :: errors(:), level
    integer, allocatable :: places(:)
    real(wp) :: latest
    integer :: i, k

    allocate (places(size(errors)))
    k = 0
    latest = 0
    do i = 1, size(errors)
      if (.not. abs(errors(i)) > level) cycle
      if (k == 0 .or. (errors(i) > 0 .neqv. latest > 0)) then
        k = k + 1
      else if (abs(errors(i)) <= abs(latest)) then
        cycle
      end if
      places(k) = i
      latest = errors(i)
    end do
    places = places(:k)
  end function peaks_above

end module spona_alternation
