!> Solvers behind integer handles, and their controls as one array. f2py cannot read derived
!> types, so it is never shown this file.
module spona_handles
  use, intrinsic :: iso_c_binding, only: c_f_pointer, c_intptr_t, c_loc, c_null_ptr
  use spona_auto, only: auto_solver
  use spona_controls, only: minimax_controls
  use spona_kinds, only: wp
  use spona_pomx61, only: lp_solver
  use spona_pomx62, only: horizontal_solver
  use spona_pomx65, only: compact_solver
  use spona_pomx66, only: qp_solver
  use spona_region, only: linear_region
  use spona_signals, only: python_controls
  use spona_solution, only: qp_controls, qp_solution
  use spona_solver, only: iteration_done, minimax_solver
  use spona_status, only: out_of_memory
  implicit none (type, external)
  private
  public :: new_handle, define_solver, step_solver, finish_solver, read_solver, free_handle
  public :: project_start, unpack_solution

  type :: box
    class(minimax_solver), allocatable :: solver
  end type box

contains

  !> `method` is the number in the driver's name, or 0 for the default one.
  integer(c_intptr_t) function new_handle(method)
    integer, intent(in) :: method
    type(box), pointer :: held

    allocate (held)
    select case (method)
    case (61)
      allocate (lp_solver :: held%solver)
    case (62)
      allocate (horizontal_solver :: held%solver)
    case (65)
      allocate (compact_solver :: held%solver)
    case (66)
      allocate (qp_solver :: held%solver)
    case default
      allocate (auto_solver :: held%solver)
    end select
    new_handle = transfer(c_loc(held), new_handle)
  end function new_handle

  function solver_of(handle) result(solver)
    integer(c_intptr_t), intent(in) :: handle
    class(minimax_solver), pointer :: solver
    type(box), pointer :: held

    call c_f_pointer(transfer(handle, c_null_ptr), held)
    solver => held%solver
  end function solver_of

  subroutine project_start(a, lower, upper, x, status)
    real(wp), intent(in) :: a(:, :), lower(:), upper(:)
    real(wp), intent(inout) :: x(:)
    integer, intent(out) :: status
    type(linear_region) :: region
    integer :: stat

    status = out_of_memory
    call region%define(a, lower, upper, stat)
    if (stat == 0) call region%project(x, python_controls(-1), status)
  end subroutine project_start

  subroutine define_solver(handle, x, absolute, a, lower, upper, floor, ceiling, packed_controls)
    integer(c_intptr_t), intent(in) :: handle
    real(wp), intent(in) :: x(:), a(:, :), lower(:), upper(:), floor(:), ceiling(:)
    logical, intent(in) :: absolute(:)
    real(wp), intent(in) :: packed_controls(:)
    class(minimax_solver), pointer :: solver
    type(qp_controls) :: python

    solver => solver_of(handle)
    python = python_controls(-1)
    solver%watch = python%watch
    call solver%define(x, absolute, a, lower, upper, floor, ceiling, &
                       unpack_controls(packed_controls))
  end subroutine define_solver

  subroutine step_solver(handle, supplied, pause, request, x)
    integer(c_intptr_t), intent(in) :: handle
    real(wp), intent(in), contiguous :: supplied(:)
    logical, intent(in) :: pause
    integer, intent(out) :: request
    real(wp), intent(out) :: x(:)
    class(minimax_solver), pointer :: solver

    solver => solver_of(handle)
    call solver%step(supplied, request, x)
    if (request == iteration_done .and. .not. pause) call solver%step(supplied, request, x)
  end subroutine step_solver

  subroutine finish_solver(handle, status)
    integer(c_intptr_t), intent(in) :: handle
    integer, intent(in) :: status
    class(minimax_solver), pointer :: solver

    solver => solver_of(handle)
    call solver%finish(status)
  end subroutine finish_solver

  subroutine read_solver(handle, x, f, multipliers, value, optimality, iterations, status)
    integer(c_intptr_t), intent(in) :: handle
    real(wp), intent(out) :: x(:), f(:), multipliers(:), value, optimality
    integer, intent(out) :: iterations, status
    class(minimax_solver), pointer :: solver

    solver => solver_of(handle)
    value = solver%now%value
    optimality = solver%optimality
    iterations = solver%iterations
    status = solver%status
    if (solver%evaluations == 0) return
    x = solver%now%x
    f = solver%now%f
    multipliers = solver%multipliers
  end subroutine read_solver

  subroutine free_handle(handle)
    integer(c_intptr_t), intent(in) :: handle
    type(box), pointer :: held

    call c_f_pointer(transfer(handle, c_null_ptr), held)
    deallocate (held)
  end subroutine free_handle

  !> The order is that of CONTROLS in pyspona/_options.py. A negative entry keeps the default.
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
    if (packed(15) >= 0) c%gradient_error = packed(15)
  end function unpack_controls

  subroutine unpack_solution(solution, x, multipliers, active, pivots, status)
    type(qp_solution), intent(in) :: solution
    real(wp), intent(out) :: x(:), multipliers(:)
    integer, intent(out) :: active(:), pivots, status

    status = solution%status
    pivots = solution%pivots
    if (.not. allocated(solution%active)) return
    x = solution%x
    multipliers = solution%multipliers
    active = merge(1, 0, solution%active)
  end subroutine unpack_solution

end module spona_handles
