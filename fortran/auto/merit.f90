!> The merit function of the default method, F + penalty * violation, and its recent values.
!> Without nonlinear constraints it is F.
module spona_merit
  use spona_kinds, only: wp
  use spona_optimality, only: assessed_problem
  use spona_problem, only: point
  implicit none (type, external)
  private
  public :: merit_function

  integer, parameter :: memory = 3

  type :: merit_function
    real(wp) :: penalty = 0
    integer :: known = 0
    real(wp) :: values(memory) = 0, violations(memory) = 0
  contains
    procedure :: at, remember, forget, recent_excess, adapt_penalty
  end type merit_function

contains

  pure real(wp) function at(self, here)
    class(merit_function), intent(in) :: self
    type(point), intent(in) :: here

    at = here%value + self%penalty*here%violation
  end function at

  pure subroutine remember(self, here)
    class(merit_function), intent(inout) :: self
    type(point), intent(in) :: here

    self%values = eoshift(self%values, -1, here%value)
    self%violations = eoshift(self%violations, -1, here%violation)
    self%known = min(self%known + 1, memory)
  end subroutine remember

  pure subroutine forget(self)
    class(merit_function), intent(inout) :: self

    self%known = 0
  end subroutine forget

  !> How far the worst of the recent iterates lies above this one.
  pure real(wp) function recent_excess(self, here)
    class(merit_function), intent(in) :: self
    type(point), intent(in) :: here
    integer :: k

    recent_excess = 0
    do k = 1, self%known
      recent_excess = max(recent_excess, &
                          self%values(k) + self%penalty*self%violations(k) - self%at(here))
    end do
  end function recent_excess

  !> Powell's rule: keep the penalty above the multipliers, and let it sink slowly towards them.
  pure subroutine adapt_penalty(self, problem)
    class(merit_function), intent(inout) :: self
    class(assessed_problem), intent(in) :: problem
    real(wp) :: needed

    if (problem%p == 0) return
    needed = 2*sum(abs(problem%multipliers(problem%m + 1:problem%m + problem%p))/problem%weight)
    needed = max(needed, 1.0e-2_wp*problem%scale)
    if (.not. needed > 0) needed = 1
    self%penalty = max(needed, sqrt(self%penalty)*sqrt(needed))
  end subroutine adapt_penalty

end module spona_merit
