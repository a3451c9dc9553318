!> The minimax methods by number.
module spona_methods
  use spona_auto, only: auto_driver
  use spona_controls, only: minimax_controls
  use spona_driver, only: driver
  use spona_limited, only: limited_driver
  use spona_pomx61, only: lp_driver
  use spona_pomx62, only: horizontal_driver
  use spona_pomx65, only: compact_driver
  use spona_pomx66, only: qp_driver
  implicit none (type, external)
  private
  public :: choose_method

  integer, parameter, public :: method_auto = 0, method_pomx61 = 61, method_pomx62 = 62, &
                                method_pomx65 = 65, method_pomx66 = 66, method_limited = 1

contains

  !> `method` stays unallocated if the number is none of these.
  subroutine choose_method(number, controls, method)
    integer, intent(in) :: number
    type(minimax_controls), intent(in) :: controls
    class(driver), allocatable, intent(out) :: method

    select case (number)
    case (method_auto)
      allocate (auto_driver :: method)
    case (method_limited)
      allocate (limited_driver :: method)
    case (method_pomx61)
      allocate (lp_driver :: method)
    case (method_pomx62)
      allocate (horizontal_driver :: method)
    case (method_pomx65)
      allocate (compact_driver :: method)
    case (method_pomx66)
      allocate (qp_driver :: method)
    case default
      return
    end select
    method%controls = controls
  end subroutine choose_method

end module spona_methods
