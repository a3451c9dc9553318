!> Lets Ctrl-C, or a time limit, end a long call that runs without the GIL.
module spona_signals
  use, intrinsic :: iso_c_binding, only: c_int
  use spona_kinds, only: wp
  use spona_solution, only: qp_controls
  implicit none (type, external)
  private
  public :: python_controls

  interface
    integer(c_int) function take_gil() bind(c, name="PyGILState_Ensure")
      import :: c_int
      implicit none (type, external)
    end function take_gil

    subroutine release_gil(state) bind(c, name="PyGILState_Release")
      import :: c_int
      implicit none (type, external)
      integer(c_int), value :: state
    end subroutine release_gil

    integer(c_int) function check_signals() bind(c, name="PyErr_CheckSignals")
      import :: c_int
      implicit none (type, external)
    end function check_signals
  end interface

contains

  function python_controls(most_pivots, seconds) result(controls)
    integer, intent(in) :: most_pivots
    real(wp), intent(in), optional :: seconds  !< from now
    type(qp_controls) :: controls

    controls%most_pivots = most_pivots
    controls%watch%test => handler_raised
    if (present(seconds)) call controls%watch%allow(seconds)
  end function python_controls

  !> The exception stays pending, and the f2py wrapper passes it on when the call returns.
  logical function handler_raised()
    integer(c_int) :: state

    state = take_gil()
    handler_raised = check_signals() /= 0
    call release_gil(state)
  end function handler_raised

end module spona_signals
