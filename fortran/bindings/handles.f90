!> Fortran objects behind integer handles, and their controls as one array. f2py cannot read derived
!> types, so it is never shown this file.
module spona_handles
  use, intrinsic :: iso_c_binding, only: c_f_pointer, c_intptr_t, c_loc, c_null_ptr
  use spona_controls, only: minimax_controls
  use spona_convex_qp, only: convex_program
  use spona_jacobian_estimate, only: jacobian_estimate
  use spona_kinds, only: wp
  use spona_min_norm_path, only: norm_path
  use spona_solution, only: qp_solution
  use spona_solver, only: minimax_solver
  implicit none (type, external)
  private
  public :: box, new_box, box_of, unpack_controls, unpack_solution

  !> It holds one of these.
  type :: box
    type(minimax_solver), allocatable :: solver
    type(jacobian_estimate), allocatable :: estimate
    type(convex_program), allocatable :: program
    real(wp), allocatable :: p(:, :), g(:, :), a(:, :)  !< at which the program points
    type(norm_path), allocatable :: path
  end type box

contains

  subroutine new_box(held, handle)
    type(box), pointer, intent(out) :: held
    integer(c_intptr_t), intent(out) :: handle

    allocate (held)
    handle = transfer(c_loc(held), handle)
  end subroutine new_box

  function box_of(handle) result(held)
    integer(c_intptr_t), intent(in) :: handle
    type(box), pointer :: held

    call c_f_pointer(transfer(handle, c_null_ptr), held)
  end function box_of

  !> The order is that of CONTROLS in pyspona/_problem/options.py. A negative entry keeps the
  !> default.
  function unpack_controls(packed) result(c)
    real(wp), intent(in) :: packed(:)
    type(minimax_controls) :: c

    if (packed(1) >= 0) c%eps0 = packed(1)
    if (packed(2) >= 0) c%eps1 = packed(2)
    if (packed(3) >= 0) c%eps2 = packed(3)
    if (packed(4) >= 0) c%eps3 = packed(4)
    if (packed(5) >= 0) c%eps4 = packed(5)
    if (packed(6) >= 0) c%eps5 = packed(6)
    if (packed(7) >= 0) c%eps6 = packed(7)
    if (packed(8) >= 0) c%met = nint(packed(8))
    if (packed(9) >= 0) c%mod = nint(packed(9))
    if (packed(10) >= 0) c%line_search = achar(nint(packed(10)))
    if (packed(11) >= 0) c%restart = nint(packed(11))
    if (packed(12) >= 0) c%radius = packed(12)
    if (packed(13) >= 0) c%tol = packed(13)
    if (packed(14) >= 0) c%max_iterations = nint(packed(14))
  end function unpack_controls

  !> The first `listed` entries of `active` are the active rows among the first size(active), from
  !> 0.
  !> A direction of endless descent comes in place of the first multipliers.
  subroutine unpack_solution(solution, x, multipliers, active, listed, value, pivots, &
                             status)
    type(qp_solution), intent(in) :: solution
    real(wp), intent(out) :: x(:), multipliers(:), value
    integer(c_intptr_t), intent(out) :: active(:)
    integer, intent(out) :: listed, pivots, status
    integer :: i

    status = solution%status
    pivots = solution%pivots
    value = solution%value
    listed = 0
    if (.not. allocated(solution%active)) return
    if (size(solution%x) /= size(x)) return
    x = solution%x
    multipliers = solution%multipliers
    if (allocated(solution%direction)) multipliers(:size(x)) = solution%direction
    do i = 1, size(active)
      if (.not. solution%active(i)) cycle
      listed = listed + 1
      active(listed) = i - 1
    end do
  end subroutine unpack_solution

end module spona_handles
