!> The method for many variables and few functions. Its steps solve
!>
!>   minimise  z + s'Bs/2   subject to  f_i + g_i's <= F + z  and the linearised constraints,
!>
!> in the dual, over the multipliers of the rows (Luksan 1986), with a limited-memory BFGS metric B
!> and with bounds met by clipping, as in L-BFGS-B (Byrd, Lu, Nocedal and Zhu 1995). The trust box,
!> the merit function and the corrections are those of the default method. Time and memory are O(n).
module spona_limited
  use spona_auto, only: auto_driver, begin_auto => begin, default_tolerance
  use spona_kinds, only: wp
  use spona_limited_step, only: limited_step
  use spona_trust_step, only: trust_step
  implicit none (type, external)
  private
  public :: limited_driver

  !> A limited metric and a sample of directions may see only this share of the fall that remains.
  real(wp), parameter :: unseen = 1.0e-3_wp
  !> The iterates approach a curved constraint from its infeasible side, so the best feasible point
  !> may still be the start. A solve that ends early may report this much weighted violation.
  real(wp), parameter :: nearly_feasible = 1.0e-3_wp

  type, extends(auto_driver) :: limited_driver
  contains
    procedure :: begin
    procedure, nopass :: make_step, most_in_square
  end type limited_driver

contains

  subroutine make_step(trust)
    class(trust_step), allocatable, intent(out) :: trust

    allocate (limited_step :: trust)
  end subroutine make_step

  pure integer function most_in_square()
    most_in_square = 200
  end function most_in_square

  subroutine begin(self)
    class(limited_driver), intent(inout), target :: self

    associate (tol => self%controls%tol)
      if (tol > default_tolerance) tol = max(unseen*tol, default_tolerance)
    end associate
    self%reported_violation = nearly_feasible
    call begin_auto(self)
  end subroutine begin

end module spona_limited
