!> Calls of a user's compiled routines, which Python passes by their addresses.
module spona_compiled
  use, intrinsic :: iso_c_binding, only: c_f_procpointer, c_intptr_t, c_null_funptr, c_null_ptr
  use spona_c_interface, only: c_function
  use spona_externals, only: gradients_by_row, values_by_row
  use spona_handles, only: box, box_of
  use spona_kinds, only: not_a_number, wp
  use spona_signals, only: python_controls
  use spona_solution, only: qp_controls
  use spona_solver, only: finished, gradients_wanted, iteration_done
  use spona_status, only: evaluation_limit, interrupted, out_of_memory
  implicit none (type, external)
  private
  public :: compiled_values, compiled_gradients, serve_solver

  !> A routine is three numbers, in the order of `Routine` in pyspona/_problem/compiled.py.
  integer, parameter :: address = 1, user_data = 2, is_by_row = 3

contains

  !> `halt` is what a C routine returned: anything but zero asks to stop.
  recursive subroutine compiled_values(routine, x, f, halt)
    integer(c_intptr_t), intent(in) :: routine(3)
    real(wp), intent(in) :: x(:)
    real(wp), intent(out), contiguous :: f(:)
    integer, intent(out) :: halt
    procedure(), pointer :: fun
    procedure(c_function), pointer :: values

    halt = 0
    if (routine(is_by_row) /= 0) then
      call c_f_procpointer(transfer(routine(address), c_null_funptr), fun)
      call values_by_row(fun, x, f)
    else
      call c_f_procpointer(transfer(routine(address), c_null_funptr), values)
      f = not_a_number
      halt = values(size(x), size(f), (x), f, transfer(routine(user_data), c_null_ptr))
    end if
  end subroutine compiled_values

  recursive subroutine compiled_gradients(routine, x, g, halt)
    integer(c_intptr_t), intent(in) :: routine(3)
    real(wp), intent(in) :: x(:)
    real(wp), intent(out), contiguous :: g(:, :)
    integer, intent(out) :: halt
    procedure(), pointer :: der
    procedure(c_function), pointer :: gradients

    halt = 0
    if (routine(is_by_row) /= 0) then
      call c_f_procpointer(transfer(routine(address), c_null_funptr), der)
      call gradients_by_row(der, x, g)
    else
      call c_f_procpointer(transfer(routine(address), c_null_funptr), gradients)
      g = 0
      halt = gradients(size(x), size(g, 2), (x), g, transfer(routine(user_data), c_null_ptr))
    end if
  end subroutine compiled_gradients

  !> Answer the solver's requests until it ends or, if `pause` is set, until an iteration does.
  !> A routine may ask to stop; so may Ctrl-C, and the limits on the time and on calls of `values`.
  recursive subroutine serve_solver(handle, n, m, values, gradients, pause, most_calls, seconds, &
                                    request, nf, ng, halt)
    integer(c_intptr_t), intent(in) :: handle, values(3), gradients(3)
    integer, intent(in) :: n, m
    logical, intent(in) :: pause
    real(wp), intent(in) :: most_calls, seconds  !< either may be infinite
    integer, intent(out) :: request, nf, ng, halt
    type(box), pointer :: held
    type(qp_controls) :: python
    real(wp), allocatable, target :: points(:), answer(:)
    real(wp), pointer, contiguous :: x(:, :), f(:, :), g(:, :)
    integer :: k, j, length, stat

    held => box_of(handle)
    python = python_controls(-1, seconds)
    nf = 0
    ng = 0
    halt = 0
    associate (solver => held%solver, watch => python%watch)
      do while (solver%request /= finished)
        if (solver%request == iteration_done) then
          if (pause) exit
          call solver%step([real(wp) ::])
          cycle
        end if
        k = solver%point_count()
        length = m*merge(n, k, solver%request == gradients_wanted)
        call make_room(points, n*k, stat)
        if (stat == 0) call make_room(answer, length, stat)
        if (stat /= 0) call solver%finish(out_of_memory)
        if (solver%request /= gradients_wanted .and. nf + k > most_calls) then
          call solver%finish(evaluation_limit)
        end if
        if (solver%request == finished) exit

        x(1:n, 1:k) => points
        call solver%get_points(x)
        do j = 1, k
          call watch%glance()
          if (watch%fired .or. halt /= 0) exit
          if (solver%request == gradients_wanted) then
            g(1:n, 1:m) => answer
            call compiled_gradients(gradients, x(:, j), g, halt)
            ng = ng + 1
          else
            f(1:m, 1:k) => answer
            call compiled_values(values, x(:, j), f(:, j), halt)
            nf = nf + 1
          end if
        end do
        if (watch%fired .or. halt /= 0) call solver%finish(interrupted)
        call solver%step(answer(:length))
      end do
      request = solver%request
    end associate
  end subroutine serve_solver

  subroutine make_room(array, length, stat)
    real(wp), allocatable, intent(inout) :: array(:)
    integer, intent(in) :: length
    integer, intent(out) :: stat

    stat = 0
    if (allocated(array)) then
      if (size(array) >= length) return
      deallocate (array)
    end if
    allocate (array(length), stat=stat)
  end subroutine make_room

end module spona_compiled
