!> The minimax drivers as f2py sees them. A handle is owned, and freed, by the Python loop.
module drivers
  implicit none
  private
  public :: project, create, step, finish, report, destroy, uses_blas

contains

  subroutine project(n, k, x0, a, lower, upper, x, status)
    use iso_c_binding, only: c_double
    use spona_handles, only: project_start
    !f2py threadsafe
    integer, intent(in) :: n, k
    real(c_double), intent(in) :: x0(n), a(n, k), lower(k + n), upper(k + n)
    real(c_double), intent(out) :: x(n)
    integer, intent(out) :: status

    x = x0
    call project_start(a, lower, upper, x, status)
  end subroutine project

  subroutine create(method, n, m, k, p, c, x, absolute, a, lower, upper, floor, ceiling, controls, &
                    handle)
    use iso_c_binding, only: c_double, c_int8_t, c_intptr_t
    use spona_handles, only: define_solver, new_handle
    integer, intent(in) :: method, n, m, k, p, c
    real(c_double), intent(in) :: x(n), a(n, k), lower(k + n), upper(k + n), floor(p), ceiling(:)
    integer(c_int8_t), intent(in) :: absolute(m)
    real(c_double), intent(in) :: controls(c)
    integer(c_intptr_t), intent(out) :: handle

    handle = new_handle(method)
    call define_solver(handle, x, absolute /= 0, a, lower, upper, floor, ceiling, controls)
  end subroutine create

  !> Unless `pause` is set, the end of an iteration is not reported.
  subroutine step(handle, n, length, supplied, pause, request, x)
    use iso_c_binding, only: c_double, c_intptr_t
    use spona_handles, only: step_solver
    !f2py threadsafe
    integer(c_intptr_t), intent(in) :: handle
    integer, intent(in) :: n, length, pause
    real(c_double), intent(in) :: supplied(length)
    integer, intent(out) :: request
    real(c_double), intent(out) :: x(n)

    call step_solver(handle, supplied, pause /= 0, request, x)
  end subroutine step

  subroutine finish(handle, status)
    use iso_c_binding, only: c_intptr_t
    use spona_handles, only: finish_solver
    integer(c_intptr_t), intent(in) :: handle
    integer, intent(in) :: status

    call finish_solver(handle, status)
  end subroutine finish

  subroutine report(handle, n, rows, k, x, f, multipliers, value, optimality, iterations, status)
    use iso_c_binding, only: c_double, c_intptr_t
    use spona_handles, only: read_solver
    integer(c_intptr_t), intent(in) :: handle
    integer, intent(in) :: n, rows, k
    real(c_double), intent(out) :: x(n), f(rows), multipliers(rows + k + n), value, optimality
    integer, intent(out) :: iterations, status

    call read_solver(handle, x, f, multipliers, value, optimality, iterations, status)
  end subroutine report

  subroutine destroy(handle)
    use iso_c_binding, only: c_intptr_t
    use spona_handles, only: free_handle
    integer(c_intptr_t), intent(in) :: handle

    call free_handle(handle)
  end subroutine destroy

  subroutine uses_blas(answer)
    use spona_products, only: has_blas
    integer, intent(out) :: answer

    answer = merge(1, 0, has_blas)
  end subroutine uses_blas

end module drivers
