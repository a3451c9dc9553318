!> Assertions, for the checked build alone. Call them under `if (is_checked)`, so that the other
!> builds drop the test as well.
module spona_assertions
  implicit none (type, external)
  private
  public :: assert

#ifdef SPONA_CHECKED
  logical, parameter, public :: is_checked = .true.
#else
  logical, parameter, public :: is_checked = .false.
#endif

contains

  pure subroutine assert(holds, what)
    logical, intent(in) :: holds
    character(*), intent(in) :: what

    if (is_checked .and. .not. holds) error stop "spona: it is not true that "//what
  end subroutine assert

end module spona_assertions
