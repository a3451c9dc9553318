!> The principal step of the dual method: a violated side enters, and blocking sides leave.
!>
!> With a level this is Steps 4 to 8 of Algorithm 4.1 in Luksan 1986. The columns carry e as an
!> extra row, so his singular case and a zero gradient need no branch of their own.
!> Without one, gamma = 0 and it is Lemmas 2 and 3 of the Goldfarb-Idnani method.
module spona_pivot
  use spona_basis, only: dual_basis
  use spona_kinds, only: eps, infinity, wp
  use spona_products, only: add_columns, dot, norm
  implicit none (type, external)
  private
  public :: enter_side

  !> What `enter_side` did.
  integer, parameter, public :: entered = 1      !< the side is active
  integer, parameter, public :: set_aside = 2    !< its violation may be rounding error
  integer, parameter, public :: widened = 3      !< an active row gave way by a rounding error
  integer, parameter, public :: contradicted = 4 !< infeasible; `work` holds the coefficients
  integer, parameter, public :: broke_down = 5

  real(wp), parameter :: dependence = 200*eps, near_dependence = 500
  real(wp), parameter :: data_error = 1.0e-12_wp, arithmetic_error = 32*eps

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
        call judge_dependent_side(basis, place, violation, length, leaving > 0, at_base, outcome)
        if (outcome == contradicted) call purify_proof(basis, place)
        if (outcome /= entered) return
      else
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

  !> Whether a side that is all but dependent could be met only some 1e9 away, where rounding
  !> would hide any contradiction among the rows.
  logical function leads_astray(basis, place, violation, length)
    class(dual_basis), intent(inout) :: basis
    integer, intent(in) :: place
    real(wp), intent(in) :: violation, length
    real(wp) :: terms
    integer :: j

    associate (new => basis%pool%entry(place), rows => basis%rows, ones => basis%defect, &
               sum_of_normals => basis%residual)
      ones = 1
      terms = rows%magnitude(new%side, ones)/new%length
      leads_astray = rows%levelled == 0 .and. &
                     violation > 1.0e9_wp*length*(abs(rows%limit(new%side))/new%length + terms)
      if (.not. leads_astray) return
      ! A stiff metric can make distinct rows look alike, so confirm it on the rows themselves.
      sum_of_normals = 0
      call rows%add_normal(new%side, 1/new%length, sum_of_normals)
      do j = 1, basis%factor%size
        associate (old => basis%pool%entry(basis%place(j)))
          call rows%add_normal(old%side, -basis%work(j)/old%length, sum_of_normals)
          terms = terms + abs(basis%work(j))*rows%magnitude(old%side, ones)/old%length
        end associate
      end do
      leads_astray = sum(abs(sum_of_normals)) <= near_dependence*dependence*terms
    end associate
  end function leads_astray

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

  !> A side that depends on the active ones is violated by a combination of their limits. It is
  !> exchanged for one of them; if none can leave, the rows are inconsistent (Lemma 3). But where
  !> the violation is rounding error, the row that needs the least relative change gives way.
  subroutine judge_dependent_side(basis, place, violation, length, can_exchange, at_base, outcome)
    class(dual_basis), intent(inout) :: basis
    integer, intent(in) :: place
    real(wp), intent(in) :: violation, length
    logical, intent(in) :: can_exchange, at_base
    integer, intent(out) :: outcome
    real(wp) :: terms, largest_share, share, shift
    integer :: j, loosest

    associate (new => basis%pool%entry(place))
      terms = new%terms
      largest_share = 10*new%terms
      loosest = 0
      do j = 1, basis%factor%size
        share = abs(basis%work(j))*basis%pool%entry(basis%place(j))%terms
        terms = terms + share
        if (share > largest_share .and. .not. can_exchange) loosest = j
        largest_share = max(largest_share, share)
      end do

      outcome = entered
      if (can_exchange .and. violation > min(2*eps*terms, 1.0e-11_wp*new%terms)) return
      outcome = set_aside
      if (.not. at_base) then
        new%slack = infinity
        return
      end if
      if (.not. (can_exchange .or. basis%is_function(place))) then
        if (limits_contradict(basis, place, length)) outcome = contradicted
      end if
      if (outcome == contradicted) return
      if (loosest == 0) then
        shift = 2*violation + 8*eps*new%terms
        call basis%rows%widen(new%side, shift*new%length)
        new%slack = new%slack + shift
        if (basis%pool%holds(-new%side)) outcome = widened
      else
        associate (old => basis%pool%entry(basis%place(loosest)))
          shift = violation/abs(basis%work(loosest)) + 8*eps*old%terms
          call basis%rows%widen(old%side, shift*old%length)
        end associate
        outcome = widened
      end if
    end associate
  end subroutine judge_dependent_side

  !> Whether the combination that cancels the normals leaves limits below zero, by more than their
  !> errors. It is judged on the data, since x may have strayed far by now.
  logical function limits_contradict(basis, place, length)
    class(dual_basis), intent(inout) :: basis
    integer, intent(in) :: place
    real(wp), intent(in) :: length  !< what the combination leaves of the normals
    real(wp) :: total, error
    integer :: j

    basis%defect = 1
    total = 0
    error = 0
    call add_limit(place, 1.0_wp)
    do j = 1, basis%factor%size
      call add_limit(basis%place(j), -basis%work(j))
    end do
    limits_contradict = total < -error

  contains

    !> A limit near zero shows nothing of the numbers that it was computed from. It is allowed the
    !> rounding of a'x, and of numbers of size one as far as the path of x has seen such.
    subroutine add_limit(p, weight)
      integer, intent(in) :: p
      real(wp), intent(in) :: weight
      real(wp) :: limit, unit_terms, seen

      associate (it => basis%pool%entry(p))
        limit = basis%rows%limit(it%side)/it%length
        unit_terms = basis%rows%magnitude(it%side, basis%defect)/it%length
        seen = merge(1.0_wp, min(unit_terms, basis%longest_move), it%steepness < tiny(eps))
        total = total + weight*limit
        if (p == place) error = error + 1.0e3_wp*length*(abs(limit) + seen)
        error = error + abs(weight)*(data_error*abs(limit) + arithmetic_error* &
                                     (seen + min(it%terms, 1.0e6_wp*(abs(limit) + unit_terms))))
      end associate
    end subroutine add_limit

  end function limits_contradict

  !> A proof may give no inequality a weight of the wrong sign. Those that the ratio test passed
  !> over are not needed for it, so find the combination again without them.
  subroutine purify_proof(basis, place)
    class(dual_basis), intent(inout) :: basis
    integer, intent(in) :: place
    real(wp) :: length
    integer :: j

    do
      do j = basis%factor%size, 1, -1
        if (basis%work(j) > 0 .and. .not. basis%rows%is_equality(basis%side_of(j))) exit
      end do
      if (j == 0) return
      call basis%deactivate(j)
      call basis%factor%project(basis%pool%column(:, place), basis%work, basis%outside, length)
      call basis%factor%solve(basis%work)
    end do
  end subroutine purify_proof

end module spona_pivot
