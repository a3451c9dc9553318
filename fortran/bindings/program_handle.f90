!> What Python does with a factored quadratic program, through its handle.
module spona_program_handle
  use, intrinsic :: iso_c_binding, only: c_intptr_t
  use spona_handles, only: box, box_of, new_box
  use spona_kinds, only: wp
  use spona_min_norm_path, only: follow_path
  use spona_signals, only: python_controls
  use spona_solution, only: qp_solution
  use spona_status, only: out_of_memory
  implicit none (type, external)
  private
  public :: create_path, tabulate_path, create_program, run_program

contains

  subroutine create_program(p, g, a, most_pivots, handle, status)
    real(wp), intent(in) :: p(:, :), g(:, :), a(:, :)
    integer, intent(in) :: most_pivots
    integer(c_intptr_t), intent(out) :: handle
    integer, intent(out) :: status
    type(box), pointer :: held
    integer :: stat

    call new_box(held, handle)
    allocate (held%program)
    allocate (held%p, source=p, stat=stat)
    if (stat == 0) allocate (held%g, source=g, stat=stat)
    if (stat == 0) allocate (held%a, source=a, stat=stat)
    status = out_of_memory
    if (stat == 0) then
      call held%program%define(held%p, held%g, held%a, python_controls(most_pivots), status)
    end if
  end subroutine create_program

  subroutine run_program(handle, q, h, b, lower, upper, seconds, solution)
    integer(c_intptr_t), intent(in) :: handle
    real(wp), intent(in) :: seconds
    real(wp), intent(in), contiguous :: q(:), h(:), b(:), lower(:), upper(:)
    type(qp_solution), intent(out) :: solution
    type(box), pointer :: held

    held => box_of(handle)
    call held%program%allow(seconds)
    call held%program%solve(q, h, b, lower, upper, [integer ::], solution)
  end subroutine run_program

  subroutine create_path(a, b, b1, seconds, handle, pieces, theta_max, status)
    real(wp), intent(in), contiguous :: a(:, :)
    real(wp), intent(in) :: b(:), b1(:), seconds
    integer(c_intptr_t), intent(out) :: handle
    integer, intent(out) :: pieces, status
    real(wp), intent(out) :: theta_max
    type(box), pointer :: held

    call new_box(held, handle)
    allocate (held%path)
    call follow_path(a, b, b1, python_controls(-1, seconds), held%path)
    pieces = size(held%path%breakpoints)
    theta_max = held%path%theta_max
    status = held%path%status
  end subroutine create_path

  subroutine tabulate_path(handle, table)
    integer(c_intptr_t), intent(in) :: handle
    real(wp), intent(out) :: table(:, :)
    type(box), pointer :: held
    integer :: k

    held => box_of(handle)
    associate (path => held%path)
      do k = 1, size(table, 2)
        table(:, k) = [path%breakpoints(k), path%points(:, k), path%slopes(:, k), &
                       path%multipliers(:, k)]
      end do
    end associate
  end subroutine tabulate_path

end module spona_program_handle
