!> Where to sample a smooth error that ripples on several intervals, and where its peaks then lie.
!> `edges` holds the two ends of each interval, in order.
module spona_ripples
  use spona_kinds, only: wp
  implicit none (type, external)
  private
  public :: sample_ripples, find_summits

contains

  !> The edges, the knots, which ascend, and even steps between them: at least `parts`, and none
  !> longer than `longest`. The first `found` of t are set.
  pure subroutine sample_ripples(knots, edges, parts, longest, t, found)
    real(wp), intent(in) :: knots(:), edges(:), longest
    integer, intent(in) :: parts
    real(wp), intent(out) :: t(:)
    integer, intent(out) :: found
    real(wp) :: low, high
    integer :: band, k, steps, i

    found = 0
    k = 1
    do band = 2, size(edges), 2
      low = edges(band - 1)
      do while (low < edges(band))
        do while (k <= size(knots))
          if (knots(k) > low) exit
          k = k + 1
        end do
        high = edges(band)
        if (k <= size(knots)) high = min(high, knots(k))
        steps = max(parts, ceiling((high - low)/longest))
        do i = 0, steps - 1
          t(found + i + 1) = low + (high - low)*i/steps
        end do
        found = found + steps
        low = high
      end do
      found = found + 1
      t(found) = edges(band)
    end do
  end subroutine sample_ripples

  !> For each sample that is a peak of the error e: its index, and the summit of the parabola
  !> through it and its neighbours. The samples t ascend, and include the edges.
  pure subroutine find_summits(t, e, edges, samples, places, heights, found)
    real(wp), intent(in) :: t(:), e(:), edges(:)
    integer, intent(out) :: samples(:), found
    real(wp), intent(out) :: places(:), heights(:)
    real(wp) :: side
    integer :: band, first, last, i, left, right, middle

    found = 0
    last = 0
    do band = 2, size(edges), 2
      first = last + 1
      last = last + count(t(first:) <= edges(band))
      do i = first, last
        side = sign(1.0_wp, e(i))
        left = max(i - 1, first)
        right = min(i + 1, last)
        if (left < i .and. side*e(left) >= side*e(i) .or. side*e(right) > side*e(i)) cycle
        found = found + 1
        samples(found) = i
        places(found) = t(i)
        heights(found) = e(i)
        if (last - first < 2) cycle
        middle = min(max(i, first + 1), last - 1)
        call climb(t(middle - 1:middle + 1), e(middle - 1:middle + 1), t(left), t(right), &
                   places(found), heights(found))
      end do
    end do
  end subroutine find_summits

  !> Move to the summit of the parabola through three samples, if it lies between low and high.
  pure subroutine climb(t, e, low, high, place, height)
    real(wp), intent(in) :: t(3), e(3), low, high
    real(wp), intent(inout) :: place, height
    real(wp) :: slope, bend, summit

    slope = (e(2) - e(1))/(t(2) - t(1))
    bend = ((e(3) - e(2))/(t(3) - t(2)) - slope)/(t(3) - t(1))
    if (.not. sign(1.0_wp, height)*bend < 0) return
    summit = (t(1) + t(2) - slope/bend)/2
    if (.not. (low < summit .and. summit < high)) return
    place = summit
    height = e(1) + (summit - t(1))*(slope + bend*(summit - t(2)))
  end subroutine climb

end module spona_ripples
