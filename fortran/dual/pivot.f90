!> The principal step of the dual method: a violated side enters, and blocking sides leave.
!>
!> With a level this is Steps 4 to 8 of Algorithm 4.1 in Luksan 1986. The columns carry e as an
!> extra row, so his singular case and a zero gradient need no branch of their own.
!> Without one, gamma = 0 and it is Lemmas 2 and 3 of the Goldfarb-Idnani method.
module spona_pivot
  use spona_basis, only: dual_basis
  use spona_dependence, only: dependence, entered, judge_dependent_side, leads_astray, &
                              near_dependence
  use spona_kinds, only: infinity, wp
  use spona_products, only: add_columns, dot, norm
  implicit none (type, external)
  private
  public :: enter_side

  !> What `enter_side` did: one of the outcomes of `judge_dependent_side`, or this.
  integer, parameter, public :: broke_down = 0

contains

  !> `at_base` says that the move is zero, so that `violation` is exact.
  subroutine enter_side(basis, place, violation, at_base, outcome)
    class(dual_basis), intent(inout) :: basis
    integer, intent(in) :: place
    real(wp), value :: violation
    logical, intent(in) :: at_base
    integer, intent(out) :: outcome
    real(wp) :: length, gamma, rate, step, full_step, multiplier, blur
    integer :: leaving, h, k
    logical :: dependent

    h = basis%pool%height
    call basis%factor%project(basis%pool%column(:, place), basis%inside, basis%outside, length)
    call find_dual_direction(basis, gamma)
    blur = dependence*combined_blur(basis, place)
    if (length <= near_dependence*blur) then
      if (leads_astray(basis, place, violation, length)) blur = max(blur, length)
    end if
    dependent = length <= blur
    multiplier = 0
    do
      k = basis%factor%size
      call find_blocking_side(basis, basis%is_function(place), merge(blur, 0.0_wp, dependent), &
                              leaving, step)
      if (dependent) then
        call judge_dependent_side(basis, place, violation, leaving > 0, at_base, outcome)
        if (outcome /= entered) return
      end if
      ! An exchange moves x too, unless what lies outside the span is surely rounding error.
      if (.not. dependent .or. length > blur/50) then
        rate = length**2 + gamma*basis%outside(h)  ! beta gamma + delta in (2.10)
        full_step = violation/rate
        outcome = broke_down
        if (.not. min(step, full_step) < infinity) return
        if (full_step <= step) leaving = 0
        step = min(step, full_step)
        violation = max(0.0_wp, violation - step*rate)
        call move_primal(basis, step, gamma)
      end if
      basis%u(:k) = basis%u(:k) - step*basis%work(:k)  ! (2.4)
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
      call find_dual_direction(basis, gamma)
    end do
    call basis%activate(place, length, multiplier)
    outcome = entered
  end subroutine enter_side

  !> Put q_k + gamma p of (2.4) in `work`: how fast each multiplier falls as the new one rises.
  subroutine find_dual_direction(basis, gamma)
    class(dual_basis), intent(inout) :: basis
    real(wp), intent(out) :: gamma

    associate (h => basis%pool%height, k => basis%factor%size, q => basis%last_row)
      gamma = 0
      basis%work(:k) = basis%inside(:k)
      if (h > basis%rows%n .and. k < h) then
        q(:k) = basis%factor%q(h, :k)
        gamma = basis%outside(h)/dot(k, q, q)
        basis%work(:k) = basis%work(:k) + gamma*q(:k)
      end if
      call basis%factor%solve(basis%work)
    end associate
  end subroutine find_dual_direction

  subroutine move_primal(basis, step, gamma)
    class(dual_basis), intent(inout) :: basis
    real(wp), intent(in) :: step, gamma

    associate (h => basis%pool%height)
      basis%y = basis%y - step*basis%outside
      if (h == basis%rows%n) return
      basis%y(h) = basis%y(h) - step*gamma
      call add_columns(h, basis%factor%size, step*gamma, basis%factor%q, h, basis%last_row, basis%y)
    end associate
  end subroutine move_primal

  !> The rounding error, in units of eps, of the new column minus its combination of active ones.
  pure real(wp) function combined_blur(basis, place)
    class(dual_basis), intent(in) :: basis
    integer, intent(in) :: place
    integer :: j

    combined_blur = max(1.0_wp, basis%pool%entry(place)%blur)**2
    do j = 1, basis%factor%size
      combined_blur = combined_blur + &
                      (basis%work(j)*max(1.0_wp, basis%pool%entry(basis%place(j))%blur))**2
    end do
    combined_blur = sqrt(combined_blur)
  end function combined_blur

  !> The ratio test, alpha_2 of (2.10). A side whose leaving would not lift the new column
  !> more than `blur` out of the span has a coefficient of pure rounding error, and is passed over.
  subroutine find_blocking_side(basis, function_enters, blur, leaving, step)
    class(dual_basis), intent(inout) :: basis
    logical, intent(in) :: function_enters
    real(wp), intent(in) :: blur
    integer, intent(out) :: leaving
    real(wp), intent(out) :: step
    real(wp) :: least_pivot
    integer :: j

    associate (k => basis%factor%size, rate => basis%feasible_u)
      rate(:k) = basis%work(:k)
      do
        leaving = 0
        step = infinity
        least_pivot = 1
        do j = 1, k
          least_pivot = min(least_pivot, abs(basis%factor%rt(j, j)))
          if (.not. (rate(j) > blur .and. basis%u(j) < step*rate(j))) cycle
          if (.not. basis%may_leave(j, function_enters)) cycle
          leaving = j
          step = max(basis%u(j), 0.0_wp)/rate(j)
        end do
        if (leaving == 0) return
        if (rate(leaving)*least_pivot > 1.0e6_wp*blur) return
        basis%residual = 0
        basis%residual(leaving) = 1
        call basis%factor%solve_transposed(basis%residual)
        if (rate(leaving) > blur*norm(k, basis%residual)) return
        rate(leaving) = 0
      end do
    end associate
  end subroutine find_blocking_side

end module spona_pivot
