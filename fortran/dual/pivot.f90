!> The principal step of the dual method: a violated side enters, and blocking sides leave.
!>
!> With a level this is Steps 4 to 8 of Algorithm 4.1 in Luksan 1986. The columns carry e as an
!> extra row, so his singular case and a zero gradient need no branch of their own.
!> Without one, gamma = 0 and it is Lemmas 2 and 3 of the Goldfarb-Idnani method.
module spona_pivot
  use spona_basis, only: dual_basis
  use spona_dependence, only: dependence, entered, judge_dependent_side, meets_only_far_away, &
                              near_dependence
  use spona_kinds, only: infinity, wp
  use spona_products, only: add_columns, dot, norm
  implicit none (type, external)
  private
  public :: enter_side

  !> What `enter_side` did: one of the outcomes of `judge_dependent_side`, or this.
  integer, parameter, public :: broke_down = 0

  !> A length below this share of its estimated rounding error is rounding error beyond doubt.
  real(wp), parameter :: surely_rounding = 0.02_wp
  !> A pivot this many times its rounding error needs no closer look.
  real(wp), parameter :: safe_pivot = 1.0e6_wp

contains

  !> `at_base` says that the move is zero, so that `violation` is exact.
  subroutine enter_side(basis, place, violation, at_base, outcome)
    class(dual_basis), intent(inout) :: basis
    integer, intent(in) :: place
    real(wp), value :: violation
    logical, intent(in) :: at_base
    integer, intent(out) :: outcome
    real(wp) :: last_row(basis%pool%height)  !< of Q
    real(wp) :: length, gamma, rate, step, full_step, multiplier, rounding
    integer :: leaving, h, k
    logical :: dependent

    h = basis%pool%height
    call basis%factor%project(basis%pool%column(:, place), basis%inside, basis%outside, length)
    call find_dual_direction(basis, last_row, gamma)
    rounding = dependence*combined_rounding(basis, place)
    if (length <= near_dependence*rounding) then
      if (meets_only_far_away(basis, place, violation, length)) rounding = max(rounding, length)
    end if
    dependent = length <= rounding
    multiplier = 0
    do
      k = basis%factor%size
      call find_blocking_side(basis, basis%is_function(place), merge(rounding, 0.0_wp, dependent), &
                              leaving, step)
      if (dependent) then
        call judge_dependent_side(basis, place, violation, leaving > 0, at_base, outcome)
        if (outcome /= entered) return
      end if
      ! An exchange moves x too, unless what lies outside the span is surely rounding error.
      if (.not. dependent .or. length > surely_rounding*rounding) then
        rate = length**2 + gamma*basis%outside(h)  ! beta gamma + delta in (2.10)
        full_step = violation/rate
        outcome = broke_down
        if (.not. min(step, full_step) < infinity) return
        if (full_step <= step) leaving = 0
        step = min(step, full_step)
        violation = max(0.0_wp, violation - step*rate)
        call move_primal(basis, step, last_row, gamma)
      end if
      basis%u(:k) = basis%u(:k) - step*basis%dual_step(:k)  ! (2.4)
      multiplier = multiplier + step
      if (leaving == 0) exit
      call basis%deactivate(leaving)
      basis%outside = basis%outside + basis%inside(k)*basis%factor%q(:, k)
      length = norm(h, basis%outside)
      dependent = .false.
      if (h > basis%rows%n .and. basis%functions == 0) then
        ! Step 6: the new function is the only one, and the level rises to it.
        basis%y(h) = basis%y(h) - violation/basis%pool%column(h, place)
        exit
      end if
      call find_dual_direction(basis, last_row, gamma)
    end do
    call basis%activate(place, length, multiplier)
    outcome = entered
  end subroutine enter_side

  !> Put q_k + gamma p of (2.4) in `dual_step`.
  subroutine find_dual_direction(basis, last_row, gamma)
    class(dual_basis), intent(inout) :: basis
    real(wp), intent(out) :: last_row(basis%pool%height), gamma

    associate (h => basis%pool%height, k => basis%factor%size, q => last_row)
      gamma = 0
      basis%dual_step(:k) = basis%inside(:k)
      if (h > basis%rows%n .and. k < h) then
        q(:k) = basis%factor%q(h, :k)
        gamma = basis%outside(h)/dot(k, q, q)
        basis%dual_step(:k) = basis%dual_step(:k) + gamma*q(:k)
      end if
      call basis%factor%solve(basis%dual_step)
    end associate
  end subroutine find_dual_direction

  subroutine move_primal(basis, step, last_row, gamma)
    class(dual_basis), intent(inout) :: basis
    real(wp), intent(in) :: step, last_row(basis%factor%size), gamma

    associate (h => basis%pool%height)
      basis%y = basis%y - step*basis%outside
      if (h == basis%rows%n) return
      basis%y(h) = basis%y(h) - step*gamma
      call add_columns(h, basis%factor%size, step*gamma, basis%factor%q, h, last_row, basis%y)
    end associate
  end subroutine move_primal

  !> The rounding error, in units of eps, of the new column minus its combination of active ones.
  pure real(wp) function combined_rounding(basis, place)
    class(dual_basis), intent(in) :: basis
    integer, intent(in) :: place
    integer :: j

    combined_rounding = max(1.0_wp, basis%pool%entry(place)%rounding)**2
    do j = 1, basis%factor%size
      combined_rounding = combined_rounding + &
                      (basis%dual_step(j)*max(1.0_wp, basis%pool%entry(basis%place(j))%rounding))**2
    end do
    combined_rounding = sqrt(combined_rounding)
  end function combined_rounding

  !> The ratio test, alpha_2 of (2.10). A side whose leaving would not lift the new column
  !> more than `rounding` out of the span has a coefficient of pure rounding error, and is passed
  !> over.
  subroutine find_blocking_side(basis, function_enters, rounding, leaving, step)
    class(dual_basis), intent(in) :: basis
    logical, intent(in) :: function_enters
    real(wp), intent(in) :: rounding
    integer, intent(out) :: leaving
    real(wp), intent(out) :: step
    real(wp) :: rate(basis%factor%size), row_of_inverse(basis%factor%size), least_pivot
    integer :: j

    associate (k => basis%factor%size)
      rate(:k) = basis%dual_step(:k)
      do
        leaving = 0
        step = infinity
        least_pivot = 1
        do j = 1, k
          least_pivot = min(least_pivot, abs(basis%factor%rt(j, j)))
          if (.not. (rate(j) > rounding .and. basis%u(j) < step*rate(j))) cycle
          if (.not. basis%may_leave(j, function_enters)) cycle
          leaving = j
          step = max(basis%u(j), 0.0_wp)/rate(j)
        end do
        if (leaving == 0) return
        if (rate(leaving)*least_pivot > safe_pivot*rounding) return
        row_of_inverse = 0
        row_of_inverse(leaving) = 1
        call basis%factor%solve_transposed(row_of_inverse)
        if (rate(leaving) > rounding*norm(k, row_of_inverse)) return
        rate(leaving) = 0
      end do
    end associate
  end subroutine find_blocking_side

end module spona_pivot
