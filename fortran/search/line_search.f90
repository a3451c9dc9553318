!> The two interpolations of Luksan 1985, Section 4. Each takes a step that was too long, and
!> returns the fraction of it to try next.
module spona_line_search
  use spona_kinds, only: wp
  implicit none (type, external)
  private
  public :: one_parabola, many_parabolas

  !> The fraction to try after a value that is not finite.
  real(wp), parameter, public :: after_not_finite = 0.1_wp
  integer, parameter :: most_parabolas = 12

contains

  !> Line search A: the minimum of the parabola with this first-order change and this rise of F.
  pure real(wp) function one_parabola(linear_change, rise, shortest, longest)
    real(wp), intent(in) :: linear_change, rise, shortest, longest

    one_parabola = shortest
    if (rise > linear_change) one_parabola = -linear_change/(2*(rise - linear_change))
    one_parabola = min(max(one_parabola, shortest), longest)
  end function one_parabola

  !> Line search B: a parabola for each function, and the minimum of their maximum.
  !> Only the few parabolas that shape that minimum are collected, each by one pass over all.
  pure real(wp) function many_parabolas(f, slopes, step, trial_f, absolute, shortest, longest)
    real(wp), intent(in) :: f(:), slopes(:), step, trial_f(:), shortest, longest
    logical, intent(in) :: absolute(:)
    real(wp) :: parabolas(3, most_parabolas), t, value, top, level, side
    integer :: i, k, highest

    t = longest
    side = 1
    level = -huge(t)
    do k = 1, most_parabolas
      top = level
      highest = 0
      do i = 1, size(absolute)
        value = f(i) + t*(step*slopes(i) + t*(trial_f(i) - f(i) - step*slopes(i)))
        if (.not. merge(abs(value), value, absolute(i)) > top) cycle
        highest = i
        side = merge(sign(1.0_wp, value), 1.0_wp, absolute(i))
        top = side*value
      end do
      if (highest == 0) exit
      i = highest
      parabolas(:, k) = side*[f(i), step*slopes(i), trial_f(i) - f(i) - step*slopes(i)]
      call minimise_maximum(parabolas(:, :k), shortest, longest, t, level)
    end do
    many_parabolas = t
  end function many_parabolas

  !> The minimum lies at an end, at a vertex, or where two parabolas cross.
  pure subroutine minimise_maximum(c, shortest, longest, best, level)
    real(wp), intent(in) :: c(:, :), shortest, longest
    real(wp), intent(out) :: best, level
    real(wp) :: d(3), root, candidates(2 + size(c, 2)**2), value
    integer :: i, j, found

    candidates = shortest
    candidates(2) = longest
    found = 2
    do i = 1, size(c, 2)
      found = found + 1
      if (c(3, i) > 0) candidates(found) = -c(2, i)/(2*c(3, i))
      do j = 1, i - 1
        found = found + 2
        d = c(:, i) - c(:, j)
        if (d(2)**2 < 4*d(1)*d(3)) cycle
        root = -(d(2) + sign(sqrt(d(2)**2 - 4*d(1)*d(3)), d(2)))/2
        if (abs(d(3)) > 0) candidates(found - 1) = root/d(3)
        if (abs(root) > 0) candidates(found) = d(1)/root
      end do
    end do
    best = shortest
    level = huge(level)
    do i = 1, found
      associate (t => candidates(i))
        if (.not. (t >= shortest .and. t <= longest)) cycle
        value = maxval(c(1, :) + t*(c(2, :) + t*c(3, :)))
        if (value < level) best = t
        level = min(level, value)
      end associate
    end do
  end subroutine minimise_maximum

end module spona_line_search
