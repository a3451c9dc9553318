!> The minimax drivers as f2py sees them. A handle is owned, and freed, by the Python loop.
!> f2py refuses an empty array of a size that it already knows, so those are assumed-shape.
module spona_py_drivers
  implicit none
  private
  public :: project, create, step, points, finish, report, destroy, uses_blas
  public :: request_codes, start_estimate, advance_estimate, report_estimate
  public :: detail, serve, values_at, gradients_at, compiler, thresholds

contains

  subroutine request_codes(values, gradients, iteration, differences, samples)
    use spona_solver, only: differences_wanted, gradients_wanted, iteration_done, samples_wanted, &
                            values_wanted
    integer, intent(out) :: values, gradients, iteration, differences, samples

    values = values_wanted
    gradients = gradients_wanted
    iteration = iteration_done
    differences = differences_wanted
    samples = samples_wanted
  end subroutine request_codes

  subroutine thresholds(figures)
    use iso_c_binding, only: c_double
    use spona_thresholds, only: clearly_violated, endless_distance, endless_fall, &
                                fall_beyond_rounding, far, least_scale, near_overflow, open_share, &
                                wrong_share
    real(c_double), intent(out) :: figures(9)

    figures = [wrong_share, clearly_violated, least_scale, endless_fall, endless_distance, &
               fall_beyond_rounding, far, near_overflow, open_share]
  end subroutine thresholds

  subroutine project(n, k, x0, a, lower, upper, seconds, x, status)
    use iso_c_binding, only: c_double
    use spona_solver_handle, only: project_start
    !f2py threadsafe
    integer, intent(in) :: n, k
    real(c_double), intent(in) :: x0(n), a(n, k), lower(k + n), upper(k + n), seconds
    real(c_double), intent(out) :: x(n)
    integer, intent(out) :: status

    x = x0
    call project_start(a, lower, upper, seconds, x, status)
  end subroutine project

  subroutine create(method, n, m, k, p, c, x, absolute, a, lower, upper, floor, ceiling, controls, &
                    schemes, relative_step, noise, moduli, seconds, handle)
    use iso_c_binding, only: c_double, c_int8_t, c_intptr_t
    use spona_solver_handle, only: create_solver
    integer, intent(in) :: method, n, m, k, p, c, schemes(:), moduli
    real(c_double), intent(in) :: x(n), a(n, k), lower(k + n), upper(k + n), floor(p), ceiling(:)
    integer(c_int8_t), intent(in) :: absolute(m)
    real(c_double), intent(in) :: controls(c), relative_step(:), noise(:), seconds
    integer(c_intptr_t), intent(out) :: handle

    call create_solver(method, x, absolute /= 0, a, lower, upper, floor, ceiling, controls, &
                       schemes, relative_step, noise, moduli, seconds, handle)
  end subroutine create

  subroutine step(handle, n, length, supplied, pause, request, wanted, x)
    use iso_c_binding, only: c_double, c_intptr_t
    use spona_solver_handle, only: step_solver
    !f2py threadsafe
    integer(c_intptr_t), intent(in) :: handle
    integer, intent(in) :: n, length, pause
    real(c_double), intent(in) :: supplied(length)
    integer, intent(out) :: request, wanted
    real(c_double), intent(out) :: x(n)

    call step_solver(handle, n, supplied, pause /= 0, request, wanted, x)
  end subroutine step

  subroutine points(handle, n, wanted, x)
    use iso_c_binding, only: c_double, c_intptr_t
    use spona_solver_handle, only: read_points
    integer(c_intptr_t), intent(in) :: handle
    integer, intent(in) :: n, wanted
    real(c_double), intent(out) :: x(n, wanted)

    call read_points(handle, x)
  end subroutine points

  subroutine finish(handle, status)
    use iso_c_binding, only: c_intptr_t
    use spona_solver_handle, only: finish_solver
    !f2py threadsafe
    integer(c_intptr_t), intent(in) :: handle
    integer, intent(in) :: status

    call finish_solver(handle, status)
  end subroutine finish

  subroutine report(handle, n, rows, k, x, f, multipliers, value, optimality, noise, iterations, &
                    status, wrong_slopes)
    use iso_c_binding, only: c_double, c_intptr_t
    use spona_solver_handle, only: read_solver
    integer(c_intptr_t), intent(in) :: handle
    integer, intent(in) :: n, rows, k
    real(c_double), intent(out) :: x(n), f(rows), multipliers(rows + k + n), value, optimality, &
                                   noise
    integer, intent(out) :: iterations, status, wrong_slopes

    call read_solver(handle, x, f, multipliers, value, optimality, noise, iterations, status, &
                     wrong_slopes)
  end subroutine report

  subroutine detail(handle, rows, is_working, numbers, update)
    use iso_c_binding, only: c_double, c_int8_t, c_intptr_t
    use spona_solver_handle, only: read_detail
    integer(c_intptr_t), intent(in) :: handle
    integer, intent(in) :: rows
    integer(c_int8_t), intent(out) :: is_working(rows)
    real(c_double), intent(out) :: numbers(8)
    integer, intent(out) :: update

    call read_detail(handle, is_working, numbers, update)
  end subroutine detail

  subroutine serve(handle, n, m, values, gradients, pause, most_calls, seconds, request, nf, ng, &
                   halt)
    use iso_c_binding, only: c_double, c_intptr_t
    use spona_compiled, only: serve_solver
    !f2py threadsafe
    integer(c_intptr_t), intent(in) :: handle, values(3), gradients(3)
    integer, intent(in) :: n, m, pause
    real(c_double), intent(in) :: most_calls, seconds
    integer, intent(out) :: request, nf, ng, halt

    call serve_solver(handle, n, m, values, gradients, pause /= 0, most_calls, seconds, request, &
                      nf, ng, halt)
  end subroutine serve

  subroutine values_at(routine, n, x, m, f, halt)
    use iso_c_binding, only: c_double, c_intptr_t
    use spona_compiled, only: compiled_values
    !f2py threadsafe
    integer(c_intptr_t), intent(in) :: routine(3)
    integer, intent(in) :: n, m
    real(c_double), intent(in) :: x(n)
    real(c_double), intent(out) :: f(m)
    integer, intent(out) :: halt

    call compiled_values(routine, x, f, halt)
  end subroutine values_at

  subroutine gradients_at(routine, n, x, m, g, halt)
    use iso_c_binding, only: c_double, c_intptr_t
    use spona_compiled, only: compiled_gradients
    !f2py threadsafe
    integer(c_intptr_t), intent(in) :: routine(3)
    integer, intent(in) :: n, m
    real(c_double), intent(in) :: x(n)
    real(c_double), intent(out) :: g(n, m)
    integer, intent(out) :: halt

    call compiled_gradients(routine, x, g, halt)
  end subroutine gradients_at

  subroutine start_estimate(n, m, x, f, lower, upper, central, relative_step, handle, wanted)
    use iso_c_binding, only: c_double, c_intptr_t
    use spona_solver_handle, only: create_estimate
    integer, intent(in) :: n, m, central
    real(c_double), intent(in) :: x(n), f(m), lower(n), upper(n), relative_step(:)
    integer(c_intptr_t), intent(out) :: handle
    integer, intent(out) :: wanted

    call create_estimate(x, f, lower, upper, central /= 0, relative_step, handle, wanted)
  end subroutine start_estimate

  subroutine advance_estimate(handle, length, supplied, wanted)
    use iso_c_binding, only: c_double, c_intptr_t
    use spona_solver_handle, only: step_estimate
    integer(c_intptr_t), intent(in) :: handle
    integer, intent(in) :: length
    real(c_double), intent(in) :: supplied(length)
    integer, intent(out) :: wanted

    call step_estimate(handle, supplied, wanted)
  end subroutine advance_estimate

  subroutine report_estimate(handle, n, m, g, steps, noise)
    use iso_c_binding, only: c_double, c_intptr_t
    use spona_solver_handle, only: read_estimate
    integer(c_intptr_t), intent(in) :: handle
    integer, intent(in) :: n, m
    real(c_double), intent(out) :: g(n, m), steps(n), noise(m)

    call read_estimate(handle, g, steps, noise)
  end subroutine report_estimate

  subroutine destroy(handle)
    use iso_c_binding, only: c_intptr_t
    use spona_solver_handle, only: free_handle
    integer(c_intptr_t), intent(in) :: handle

    call free_handle(handle)
  end subroutine destroy

  subroutine uses_blas(answer)
    use spona_products, only: has_blas
    integer, intent(out) :: answer

    answer = merge(1, 0, has_blas)
  end subroutine uses_blas

  subroutine compiler(name)
    use iso_fortran_env, only: compiler_version
    character(200), intent(out) :: name

    name = compiler_version()
  end subroutine compiler

end module spona_py_drivers
