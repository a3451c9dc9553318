!> What Python does with a minimax solver, or a Jacobian estimate, through its handle.
module spona_solver_handle
  use, intrinsic :: iso_c_binding, only: c_int8_t, c_intptr_t
  use spona_detail, only: step_detail
  use spona_driver, only: driver
  use spona_handles, only: box, box_of, new_box, unpack_controls
  use spona_kinds, only: wp
  use spona_methods, only: choose_method
  use spona_region, only: linear_region
  use spona_sampling, only: sampling_options
  use spona_signals, only: python_controls
  use spona_solution, only: qp_controls
  use spona_solver, only: iteration_done, minimax_state
  use spona_status, only: out_of_memory
  implicit none (type, external)
  private
  public :: project_start, create_solver, step_solver, read_points, finish_solver, read_solver
  public :: read_detail, create_estimate, step_estimate, read_estimate, free_handle

contains

  subroutine project_start(a, lower, upper, seconds, x, status)
    real(wp), intent(in) :: a(:, :), lower(:), upper(:), seconds
    real(wp), intent(inout) :: x(:)
    integer, intent(out) :: status
    type(linear_region) :: region
    integer :: stat

    status = out_of_memory
    call region%define(a, lower, upper, stat)
    if (stat == 0) call region%project(x, python_controls(-1, seconds), status)
  end subroutine project_start

  !> `schemes` is empty, or says for each row: 0 given, 1 forward differences, 2 central ones.
  subroutine create_solver(number, x, absolute, a, lower, upper, floor, ceiling, controls, &
                           schemes, relative_step, noise, moduli, seconds, handle)
    integer, intent(in) :: number, schemes(:), moduli
    real(wp), intent(in) :: x(:), a(:, :), lower(:), upper(:), floor(:), ceiling(:), controls(:)
    real(wp), intent(in) :: relative_step(:), noise(:), seconds
    logical, intent(in) :: absolute(:)
    integer(c_intptr_t), intent(out) :: handle
    type(box), pointer :: held
    class(driver), allocatable :: method
    type(linear_region) :: region
    type(sampling_options) :: options
    type(qp_controls) :: python
    integer :: stat

    call new_box(held, handle)
    allocate (held%solver)
    call choose_method(number, unpack_controls(controls), method)
    python = python_controls(-1, seconds)
    method%watch = python%watch
    options%differenced = schemes > 0
    options%central = any(schemes == 2)
    options%relative_step = relative_step
    options%noise = noise
    options%moduli = moduli
    held%solver%status = out_of_memory
    call region%define(a, lower, upper, stat)
    region%watch = python%watch
    if (stat == 0) call held%solver%define(method, x, absolute, region, floor, ceiling, options)
  end subroutine create_solver

  !> If the new request is for one point, that is x. Unless `pause` is set, the end of an iteration
  !> is not reported.
  subroutine step_solver(handle, n, supplied, pause, request, points, x)
    integer(c_intptr_t), intent(in) :: handle
    integer, intent(in) :: n
    real(wp), intent(in), contiguous :: supplied(:)
    logical, intent(in) :: pause
    integer, intent(out) :: request, points
    real(wp), intent(out) :: x(n, 1)
    type(box), pointer :: held

    held => box_of(handle)
    call held%solver%step(supplied)
    if (held%solver%request == iteration_done .and. .not. pause) call held%solver%step(supplied(:0))
    request = held%solver%request
    points = 0
    if (request > 0) points = held%solver%point_count()
    if (points == 1) call held%solver%get_points(x)
  end subroutine step_solver

  subroutine read_points(handle, points)
    integer(c_intptr_t), intent(in) :: handle
    real(wp), intent(out) :: points(:, :)
    type(box), pointer :: held

    held => box_of(handle)
    if (allocated(held%solver)) call held%solver%get_points(points)
    if (allocated(held%estimate)) points = held%estimate%points
  end subroutine read_points

  subroutine finish_solver(handle, status)
    integer(c_intptr_t), intent(in) :: handle
    integer, intent(in) :: status
    type(box), pointer :: held

    held => box_of(handle)
    call held%solver%finish(status)
  end subroutine finish_solver

  subroutine read_solver(handle, x, f, multipliers, value, optimality, noise, iterations, status, &
                         wrong_slopes)
    integer(c_intptr_t), intent(in) :: handle
    real(wp), intent(out) :: x(:), f(:), multipliers(:), value, optimality, noise
    integer, intent(out) :: iterations, status, wrong_slopes
    type(box), pointer :: held
    type(minimax_state) :: state

    held => box_of(handle)
    status = held%solver%status
    wrong_slopes = 0
    if (held%solver%evaluations == 0) return
    state = held%solver%state()
    x = state%at%x
    f = state%at%f
    multipliers = state%multipliers
    value = state%at%value
    optimality = state%optimality
    noise = state%noise
    iterations = state%iterations
    wrong_slopes = merge(1, 0, state%has_wrong_slopes)
  end subroutine read_solver

  subroutine read_detail(handle, is_working, numbers, update)
    integer(c_intptr_t), intent(in) :: handle
    integer(c_int8_t), intent(out) :: is_working(:)
    real(wp), intent(out) :: numbers(:)
    integer, intent(out) :: update
    type(box), pointer :: held
    type(step_detail) :: detail

    held => box_of(handle)
    detail = held%solver%detail()
    is_working = 0
    if (allocated(detail%is_working)) where (detail%is_working) is_working = 1
    numbers = detail%numbers()
    update = detail%update
  end subroutine read_detail

  !> `points` is negative if memory ran out.
  subroutine create_estimate(x, f, lower, upper, central, relative_step, handle, points)
    real(wp), intent(in) :: x(:), f(:), lower(:), upper(:), relative_step(:)
    logical, intent(in) :: central
    integer(c_intptr_t), intent(out) :: handle
    integer, intent(out) :: points
    type(box), pointer :: held
    type(sampling_options) :: options
    integer :: stat

    call new_box(held, handle)
    allocate (held%estimate)
    options%central = central
    options%relative_step = relative_step
    call held%estimate%start(x, f, lower, upper, options, stat)
    points = -1
    if (stat == 0) points = size(held%estimate%points, 2)
  end subroutine create_estimate

  subroutine step_estimate(handle, supplied, points)
    integer(c_intptr_t), intent(in) :: handle
    real(wp), intent(in), contiguous :: supplied(:)
    integer, intent(out) :: points
    type(box), pointer :: held

    held => box_of(handle)
    call held%estimate%observe(supplied)
    points = size(held%estimate%points, 2)
  end subroutine step_estimate

  subroutine read_estimate(handle, g, steps, noise)
    integer(c_intptr_t), intent(in) :: handle
    real(wp), intent(out) :: g(:, :), steps(:), noise(:)
    type(box), pointer :: held

    held => box_of(handle)
    call held%estimate%get_result(g, steps, noise)
  end subroutine read_estimate

  subroutine free_handle(handle)
    integer(c_intptr_t), intent(in) :: handle
    type(box), pointer :: held

    held => box_of(handle)
    deallocate (held)
  end subroutine free_handle

end module spona_solver_handle
