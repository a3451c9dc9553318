!> A violated side that depends on the active ones: Lemma 3 of the Goldfarb-Idnani method, and how
!> to tell its contradiction from rounding error. The side's coefficients are in `basis%dual_step`.
module spona_dependence
  use spona_basis, only: dual_basis
  use spona_kinds, only: eps, infinity, wp
  implicit none (type, external)
  private
  public :: judge_dependent_side, meets_only_far_away

  integer, parameter, public :: entered = 1       !< the side is active, or may become so
  integer, parameter, public :: set_aside = 2     !< its violation may be rounding error
  integer, parameter, public :: widened = 3       !< a row gave way, and the basis must be reloaded
  integer, parameter, public :: contradicted = 4  !< infeasible; `dual_step` holds the proof

  !> A column depends on others if this much of it lies outside their span, and nearly so at the
  !> multiple below.
  real(wp), parameter, public :: dependence = 200*eps, near_dependence = 500
  !> Limits may disagree by the first share of their size, as the caller's own rounding, and by the
  !> second share of the terms of a'x, as ours.
  real(wp), parameter :: data_error = 1.0e-12_wp, arithmetic_error = 32*eps
  !> A violation is worth an exchange above the first share of the terms of its whole combination,
  !> or the second share of its own.
  real(wp), parameter :: combined_error = 2*eps, own_error = 1.0e-11_wp
  real(wp), parameter :: widening_margin = 8*eps  !< of its terms, so that a widened row holds
  real(wp), parameter :: far_smaller = 10         !< a factor between relative changes of limits
  !> x may have strayed before a contradiction shows. Its size counts up to the first multiple of
  !> the size that the limits suggest, and the terms of a row up to the second.
  real(wp), parameter :: plausible_x = 1.0e3_wp, plausible_terms = 1.0e6_wp
  real(wp), parameter :: far_away = 1.0e9_wp      !< where rounding would hide any contradiction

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
      terms = terms + abs(basis%dual_step(j))*basis%pool%entry(basis%place(j))%terms
    end do
    outcome = entered
    if (can_exchange .and. &
        violation > min(combined_error*terms, own_error*basis%pool%entry(place)%terms)) return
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
    largest_share = far_smaller*basis%pool%entry(place)%terms
    do j = 1, merge(basis%factor%size, 0, any_row)
      share = abs(basis%dual_step(j))*basis%pool%entry(basis%place(j))%terms
      if (.not. share > largest_share) cycle
      largest_share = share
      loosest = basis%place(j)
      shift = violation/abs(basis%dual_step(j))
    end do
    associate (it => basis%pool%entry(loosest))
      shift = shift + widening_margin*it%terms
      call basis%rows%widen(it%side, shift*it%length)
      it%slack = it%slack + shift
      if (loosest /= place .or. basis%pool%holds(-it%side)) outcome = widened
    end associate
  end subroutine give_way

  !> Whether the combination that cancels the normals leaves the limits below zero, by more than
  !> its errors. It is judged on the data, since x may have strayed far by now.
  logical function limits_contradict(basis, place)
    class(dual_basis), intent(in) :: basis
    integer, intent(in) :: place
    real(wp) :: total, error, left, terms, limits, one(basis%rows%n)
    integer :: j

    one = basis%metric%size_one()
    call combine_normals(basis, place, one, left, terms)
    total = 0
    error = 0
    limits = 0
    call add_limit(place, 1.0_wp)
    do j = 1, basis%factor%size
      call add_limit(basis%place(j), -basis%dual_step(j))
    end do
    ! What is left of the normals could make up for the limits at an x of the present size.
    if (terms > 0) then
      error = error + 10*left*min(maxval(basis%sizes/one), plausible_x*(1 + limits/terms))
    end if
    limits_contradict = total < -error

  contains

    !> A limit near zero may be the difference of larger numbers, whose rounding it carries. So its
    !> error is that of a'x, plus that of an x of size one if x has been that large on its way here.
    subroutine add_limit(p, weight)
      integer, intent(in) :: p
      real(wp), intent(in) :: weight
      real(wp) :: limit, unit_terms, seen

      associate (it => basis%pool%entry(p))
        limit = basis%rows%limit(it%side)/it%length
        unit_terms = basis%rows%magnitude(it%side, one)/it%length
        seen = merge(1.0_wp, min(unit_terms, basis%longest_move), it%steepness < tiny(eps))
        total = total + weight*limit
        limits = limits + abs(weight*limit)
        error = error + abs(weight)*(data_error*abs(limit) + arithmetic_error* &
                                     (seen + min(it%terms, plausible_terms*(abs(limit) + &
                                                                            unit_terms))))
      end associate
    end subroutine add_limit

  end function limits_contradict

  !> Whether a side that is all but dependent could be met only far away.
  logical function meets_only_far_away(basis, place, violation, length)
    class(dual_basis), intent(in) :: basis
    integer, intent(in) :: place
    real(wp), intent(in) :: violation, length
    real(wp) :: left, terms, one(basis%rows%n)

    meets_only_far_away = .false.
    if (basis%rows%function_rows > 0) return
    one = basis%metric%size_one()
    associate (new => basis%pool%entry(place), rows => basis%rows)
      meets_only_far_away = violation*new%length > &
                     far_away*length*(abs(rows%limit(new%side)) + rows%magnitude(new%side, one))
    end associate
    if (.not. meets_only_far_away) return
    call combine_normals(basis, place, one, left, terms)
    meets_only_far_away = left <= near_dependence*dependence*terms
  end function meets_only_far_away

  !> The 1-norms of what is left of the new normal after its combination of active ones, and of
  !> the terms. A stiff metric can make distinct rows look alike; this looks at the rows themselves.
  subroutine combine_normals(basis, place, one, left, terms)
    class(dual_basis), intent(in) :: basis
    integer, intent(in) :: place
    real(wp), intent(in) :: one(basis%rows%n)  !< the weights of the norms
    real(wp), intent(out) :: left, terms
    real(wp) :: remainder(basis%rows%n), weight
    integer :: j, p

    remainder = 0
    terms = 0
    p = place
    weight = 1
    do j = 1, basis%factor%size + 1
      weight = weight/basis%pool%entry(p)%length
      call basis%rows%add_normal(basis%pool%entry(p)%side, weight, remainder)
      terms = terms + abs(weight)*basis%rows%magnitude(basis%pool%entry(p)%side, one)
      if (j > basis%factor%size) exit
      p = basis%place(j)
      weight = -basis%dual_step(j)
    end do
    left = sum(abs(remainder)*one)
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
        if (basis%dual_step(j) > 0 .and. .not. basis%rows%is_equality(basis%side_of(j))) exit
      end do
      if (j == 0) return
      call basis%deactivate(j)
      call basis%factor%project(basis%pool%column(:, place), basis%dual_step, basis%outside, length)
      call basis%factor%solve(basis%dual_step)
    end do
  end subroutine purify_proof

end module spona_dependence
