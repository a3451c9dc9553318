!> How a solve ends, and the hook through which a caller can end it early.
module spona_status
  use, intrinsic :: iso_fortran_env, only: int64
  use spona_kinds, only: infinity, wp
  implicit none (type, external)
  private
  public :: interrupt_watch, interrupt_test

  integer, parameter, public :: running = -1
  integer, parameter, public :: converged = 0
  integer, parameter, public :: iteration_limit = 1
  integer, parameter, public :: evaluation_limit = 2
  integer, parameter, public :: infeasible = 3
  integer, parameter, public :: unbounded = 4
  integer, parameter, public :: stalled = 5
  integer, parameter, public :: interrupted = 6
  integer, parameter, public :: out_of_memory = 7
  integer, parameter, public :: not_positive_definite = 8
  integer, parameter, public :: not_symmetric = 9
  integer, parameter, public :: values_not_finite = 10
  integer, parameter, public :: gradients_not_finite = 11
  integer, parameter, public :: invalid_input = 12
  integer, parameter, public :: time_limit = 13

  real(wp), parameter :: work_between_tests = 5.0e7_wp, seconds_between_tests = 0.02_wp

  abstract interface
    logical function interrupt_test()
      implicit none (type, external)
    end function interrupt_test
  end interface

  !> After every few milliseconds of arithmetic it calls `test`, if there is one, and reads the
  !> clock, if there is a time limit. Either may fire it, and the solve then ends as `interrupted`.
  type :: interrupt_watch
    procedure(interrupt_test), pointer, nopass :: test => null()
    real(wp) :: work = 0
    real(wp) :: deadline = infinity  !< in the seconds of `clock`
    real(wp) :: last_test = infinity !< for `glance`, in the same seconds
    logical :: fired = .false.
  contains
    procedure :: spend, glance, allow
  end type interrupt_watch

contains

  subroutine spend(self, multiplications)
    class(interrupt_watch), intent(inout) :: self
    real(wp), intent(in) :: multiplications

    self%work = self%work + multiplications
    if (self%work < work_between_tests .or. self%fired) return
    self%work = 0
    if (associated(self%test)) self%fired = self%test()
    if (self%deadline < infinity .and. .not. self%fired) self%fired = clock() > self%deadline
  end subroutine spend

  !> As `spend`, between calls of the user's code, whose work is not known.
  subroutine glance(self)
    class(interrupt_watch), intent(inout) :: self
    real(wp) :: now

    now = clock()
    self%fired = self%fired .or. now > self%deadline
    self%last_test = min(self%last_test, now)
    if (self%fired .or. now < self%last_test + seconds_between_tests) return
    self%last_test = now
    if (associated(self%test)) self%fired = self%test()
  end subroutine glance

  !> Start to watch again, with a limit of so many seconds from now, which may be infinite.
  subroutine allow(self, seconds)
    class(interrupt_watch), intent(inout) :: self
    real(wp), intent(in) :: seconds

    self%fired = .false.
    self%deadline = infinity
    if (seconds < infinity) self%deadline = clock() + seconds
  end subroutine allow

  real(wp) function clock()
    integer(int64) :: ticks, rate

    call system_clock(ticks, rate)
    clock = real(ticks, wp)/real(max(rate, 1_int64), wp)
  end function clock

end module spona_status
