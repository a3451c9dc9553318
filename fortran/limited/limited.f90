!> The method for many variables and few functions. Its steps solve
!>
!>   minimise  z + s'Bs/2   subject to  f_i + g_i's <= F + z  and the linearised constraints,
!>
!> in the dual, over the multipliers of the rows (Luksan 1986), with a limited-memory BFGS metric B
!> and with bounds met by clipping, as in L-BFGS-B (Byrd, Lu, Nocedal and Zhu 1995). The trust box,
!> the merit function and the corrections are those of the default method. Time and memory are O(n).
module spona_limited
  use spona_auto, only: auto_driver
  use spona_limited_step, only: limited_step
  use spona_trust_step, only: trust_step
  implicit none (type, external)
  private
  public :: limited_driver

  type, extends(auto_driver) :: limited_driver
  contains
    procedure, nopass :: make_step, is_limited
  end type limited_driver

contains

  subroutine make_step(trust)
    class(trust_step), allocatable, intent(out) :: trust

    allocate (limited_step :: trust)
  end subroutine make_step

  pure logical function is_limited()
    is_limited = .true.
  end function is_limited

end module spona_limited
