!> A violated side that depends on the active ones: Lemma 3 of the Goldfarb-Idnani method, and how
!> to tell its contradiction from rounding error. The side's coefficients are in `basis%work`.
module spona_dependence
  use spona_basis, only: dual_basis
  use spona_kinds, only: eps, infinity, wp
  implicit none (type, external)
  private
  public :: judge_dependent_side, leads_astray

  integer, parameter, public :: entered = 1       !< the side is active, or may become so
  integer, parameter, public :: set_aside = 2     !< its violation may be rounding error
  integer, parameter, public :: widened = 3       !< a row gave way, and the basis must be reloaded
  integer, parameter, public :: contradicted = 4  !< infeasible; `work` holds the proof

  !> A column depends on others if this much of it lies outside their span, and nearly so at the
  !> multiple below.
  real(wp), parameter, public :: dependence = 200*eps, near_dependence = 500
  real(wp), parameter :: data_error = 1.0e-12_wp, arithmetic_error = 32*eps

contains

  !> The side is exchanged for an active one; if none can leave, the rows are inconsistent. But
  !> where the violation is rounding error, a row gives way instead.
  subroutine judge_dependent_side(basis, place, violation, can_exchange, at_base, outcome)
    class(dual_basis), intent(inout) :: basis
    integer, intent(in) :: place
    real(wp), intent(in) :: violation
    logical, intent(in) :: can_exchange
    logical, intent(in) :: at_base  !< away from the base point no verdict is exact enough
    integer, intent(out) :: outcome
    real(wp) :: terms
    integer :: j, active

    active = basis%factor%size
    terms = basis%pool%entry(place)%terms
    do j = 1, active
      terms = terms + abs(basis%work(j))*basis%pool%entry(basis%place(j))%terms
    end do
    outcome = entered
    if (can_exchange .and. &
        violation > min(2*eps*terms, 1.0e-11_wp*basis%pool%entry(place)%terms)) return
    outcome = set_aside
    if (.not. at_base) then
      basis%pool%entry(place)%slack = infinity
      return
    end if
    if (.not. (can_exchange .or. basis%is_function(place))) then
      if (limits_contradict(basis, place)) then
        call purify_proof(basis, place)
        if (limits_contradict(basis, place)) outcome = contradicted
      end if
    end if
    if (outcome /= contradicted) call give_way(basis, place, violation, .not. can_exchange, outcome)
    if (outcome == set_aside .and. basis%factor%size < active) outcome = widened
  end subroutine judge_dependent_side

  !> Widen the new row or, if allowed, an active one that needs a far smaller relative change.
  subroutine give_way(basis, place, violation, any_row, outcome)
    class(dual_basis), intent(inout) :: basis
    integer, intent(in) :: place
    real(wp), intent(in) :: violation
    logical, intent(in) :: any_row
    integer, intent(inout) :: outcome
    real(wp) :: largest_share, share, shift
    integer :: j, loosest

    loosest = place
    shift = 2*violation
    largest_share = 10*basis%pool%entry(place)%terms
    do j = 1, merge(basis%factor%size, 0, any_row)
      share = abs(basis%work(j))*basis%pool%entry(basis%place(j))%terms
      if (.not. share > largest_share) cycle
      largest_share = share
      loosest = basis%place(j)
      shift = violation/abs(basis%work(j))
    end do
    associate (it => basis%pool%entry(loosest))
      shift = shift + 8*eps*it%terms
      call basis%rows%widen(it%side, shift*it%length)
      it%slack = it%slack + shift
      if (loosest /= place .or. basis%pool%holds(-it%side)) outcome = widened
    end associate
  end subroutine give_way

  !> Whether the combination that cancels the normals leaves the limits below zero, by more than
  !> its errors. It is judged on the data, since x may have strayed far by now.
  logical function limits_contradict(basis, place)
    class(dual_basis), intent(inout) :: basis
    integer, intent(in) :: place
    real(wp) :: total, error, left, terms, reach
    integer :: j

    call combine_normals(basis, place, left, terms)
    total = 0
    error = 0
    reach = 0
    call add_limit(place, 1.0_wp)
    do j = 1, basis%factor%size
      call add_limit(basis%place(j), -basis%work(j))
    end do
    ! What is left of the normals could make up for the limits at an x of the present size.
    if (terms > 0) error = error + 10*left*min(maxval(basis%sizes), 1.0e3_wp*(1 + reach/terms))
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
        unit_terms = basis%rows%one_norm(it%side)/it%length
        seen = merge(1.0_wp, min(unit_terms, basis%longest_move), it%steepness < tiny(eps))
        total = total + weight*limit
        reach = reach + abs(weight*limit)
        error = error + abs(weight)*(data_error*abs(limit) + arithmetic_error* &
                                     (seen + min(it%terms, 1.0e6_wp*(abs(limit) + unit_terms))))
      end associate
    end subroutine add_limit

  end function limits_contradict

  !> Whether a side that is all but dependent could be met only some 1e9 away, where rounding
  !> would hide any contradiction among the rows.
  logical function leads_astray(basis, place, violation, length)
    class(dual_basis), intent(inout) :: basis
    integer, intent(in) :: place
    real(wp), intent(in) :: violation, length
    real(wp) :: left, terms

    associate (new => basis%pool%entry(place), rows => basis%rows)
      leads_astray = rows%levelled == 0 .and. violation*new%length > &
                     1.0e9_wp*length*(abs(rows%limit(new%side)) + rows%one_norm(new%side))
    end associate
    if (.not. leads_astray) return
    call combine_normals(basis, place, left, terms)
    leads_astray = left <= near_dependence*dependence*terms
  end function leads_astray

  !> The 1-norms of what is left of the new normal after its combination of active ones, and of
  !> the terms. A stiff metric can make distinct rows look alike; this looks at the rows themselves.
  subroutine combine_normals(basis, place, left, terms)
    class(dual_basis), intent(inout) :: basis
    integer, intent(in) :: place
    real(wp), intent(out) :: left, terms
    real(wp) :: weight
    integer :: j, p

    basis%residual = 0
    terms = 0
    p = place
    weight = 1
    do j = 1, basis%factor%size + 1
      weight = weight/basis%pool%entry(p)%length
      call basis%rows%add_normal(basis%pool%entry(p)%side, weight, basis%residual)
      terms = terms + abs(weight)*basis%rows%one_norm(basis%pool%entry(p)%side)
      if (j > basis%factor%size) exit
      p = basis%place(j)
      weight = -basis%work(j)
    end do
    left = sum(abs(basis%residual))
  end subroutine combine_normals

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

end module spona_dependence
