!> Living in a program that halts on floating-point exceptions.
!>
!> The numerics rely on IEEE arithmetic: an infinite bound, a quotient that overflows and is then
!> capped, a NaN from the caller's function. So each way into the library reads
!>
!>   call ieee_get_status(callers)
!>   call ieee_set_halting_mode(trapped(), .false.)
!>   ...
!>   call ieee_set_status(callers)
!>
!> and the caller's code, its functions too, runs with its own modes and sees none of our flags.
!> These lines cannot move into a procedure, since Fortran undoes a change of mode on return.
module spona_traps
  use, intrinsic :: ieee_exceptions, only: ieee_all, ieee_flag_type, ieee_get_halting_mode
  implicit none (type, external)
  private
  public :: trapped

contains

  !> The exceptions that now halt the program. A processor that cannot halt has none.
  pure function trapped() result(flags)
    type(ieee_flag_type), allocatable :: flags(:)
    logical :: halts(size(ieee_all))

    call ieee_get_halting_mode(ieee_all, halts)
    flags = pack(ieee_all, halts)
  end function trapped

end module spona_traps
