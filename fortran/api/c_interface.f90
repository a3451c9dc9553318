!> The functions of spona.h. A C matrix by rows is a Fortran one with a normal in each column.
module spona_c_interface
  use, intrinsic :: iso_c_binding, only: c_associated, c_char, c_double, c_f_pointer, &
                                         c_f_procpointer, c_funptr, c_int, c_ptr
  use spona_controls, only: minimax_controls
  use spona_kinds, only: wp
  use spona_loop, only: minimax_loop, minimax_report
  use spona_programs, only: solve_qp
  use spona_solution, only: qp_solution
  use spona_solver, only: finished, gradients_wanted, values_wanted
  use spona_status, only: invalid_input, out_of_memory
  implicit none (type, external)
  private
  public :: c_default_controls, c_minimax, c_solve_qp, c_function

  type, bind(c) :: c_report
    integer(c_int) :: status, ni, nf, ng
    real(c_double) :: value, optimality
  end type c_report

  type, bind(c) :: c_problem
    integer(c_int) :: n, m, k, p
    type(c_funptr) :: values, gradients, progress
    type(c_ptr) :: data, absolute, lower, upper, a, a_lower, a_upper, c_lower, c_upper
  end type c_problem

  type, bind(c) :: c_controls
    real(c_double) :: tol, eps(0:6), radius
    integer(c_int) :: max_iterations, max_evaluations, met, mod, restart
    character(kind=c_char) :: line_search
  end type c_controls

  abstract interface
    integer(c_int) function c_function(n, rows, x, answer, data) bind(c)
      import :: c_double, c_int, c_ptr
      implicit none (type, external)
      integer(c_int), value :: n, rows
      real(c_double), intent(in) :: x(n)
      real(c_double), intent(inout) :: answer(rows)  !< the first column, for gradients
      type(c_ptr), value :: data
    end function c_function

    integer(c_int) function c_progress(n, x, report, data) bind(c)
      import :: c_double, c_int, c_ptr, c_report
      implicit none (type, external)
      integer(c_int), value :: n
      real(c_double), intent(in) :: x(n)
      type(c_report), intent(in) :: report
      type(c_ptr), value :: data
    end function c_progress
  end interface

contains

  subroutine c_default_controls(controls) bind(c, name="spona_default_controls")
    type(c_controls), intent(out), optional :: controls
    type(minimax_controls) :: d

    if (.not. present(controls)) return
    controls = c_controls(d%tol, [d%eps0, d%eps1, d%eps2, d%eps3, d%eps4, d%eps5, d%eps6], &
                          d%radius, d%max_iterations, d%max_evaluations, d%met, d%mod, d%restart, &
                          d%line_search)
  end subroutine c_default_controls

  recursive integer(c_int) function c_minimax(method, problem, controls, x, report, f, &
                                              multipliers) bind(c, name="spona_minimax")
    integer(c_int), value :: method
    type(c_problem), intent(in), optional :: problem
    type(c_controls), intent(in), optional :: controls
    type(c_ptr), value :: x, f, multipliers
    type(c_report), intent(out), optional :: report
    type(minimax_loop), target :: loop
    type(minimax_report) :: found
    integer :: stat

    stat = 0
    if (present(problem) .and. c_associated(x)) call start(loop, method, problem, controls, x, stat)
    do while (loop%request /= finished)
      if (answer(loop, problem) /= 0) call loop%halt()
      call loop%advance()
    end do
    found = loop%report()
    if (stat /= 0) found%status = out_of_memory
    c_minimax = found%status
    if (present(report)) report = for_c(found)
    if (.not. allocated(found%f)) return
    call store(loop%x, x)
    call store(found%f, f)
    call store(found%multipliers, multipliers)
  end function c_minimax

  !> A problem that lacks a part is not started, and so reports `invalid_input`.
  subroutine start(loop, method, problem, controls, x, stat)
    type(minimax_loop), intent(inout), target :: loop
    integer(c_int), intent(in) :: method
    type(c_problem), intent(in) :: problem
    type(c_controls), intent(in), optional :: controls
    type(c_ptr), intent(in) :: x
    integer, intent(inout) :: stat  !< of the allocation
    type(minimax_controls) :: own
    real(wp), pointer :: x0(:), lower(:), upper(:), a(:, :), a_lower(:), a_upper(:)
    real(wp), pointer :: c_lower(:), c_upper(:)
    logical, allocatable :: absolute(:)
    integer(c_int), pointer :: flags(:)

    associate (n => problem%n, m => problem%m, k => problem%k, p => problem%p)
      if (min(n, m) < 1 .or. min(k, p) < 0 .or. .not. c_associated(problem%values)) return
      call fetch(x, n, x0)
      call fetch(problem%lower, n, lower)
      call fetch(problem%upper, n, upper)
      call fetch_rows(problem%a, n, k, a)
      call fetch(problem%a_lower, k, a_lower)
      call fetch(problem%a_upper, k, a_upper)
      call fetch(problem%c_lower, p, c_lower)
      call fetch(problem%c_upper, p, c_upper)
      if (k > 0 .and. .not. associated(a)) return
      if (p > 0 .and. .not. (associated(c_lower) .or. associated(c_upper))) return
      if (c_associated(problem%absolute)) then
        call c_f_pointer(problem%absolute, flags, [m])
        allocate (absolute(m), stat=stat)
        if (stat /= 0) return
        absolute(:) = flags /= 0
      end if
      if (present(controls)) own = from_c(controls)
      call loop%start(m, x0, method, own, absolute, lower, upper, a, a_lower, a_upper, c_lower, &
                      c_upper, differences=.not. c_associated(problem%gradients))
    end associate
  end subroutine start

  recursive integer function answer(loop, problem)
    type(minimax_loop), intent(inout) :: loop
    type(c_problem), intent(in) :: problem
    procedure(c_function), pointer :: evaluate
    procedure(c_progress), pointer :: progress

    answer = 0
    if (loop%request == values_wanted) then
      call c_f_procpointer(problem%values, evaluate)
      answer = evaluate(problem%n, size(loop%f), loop%x, loop%f, problem%data)
    else if (loop%request == gradients_wanted) then
      call c_f_procpointer(problem%gradients, evaluate)
      answer = evaluate(problem%n, size(loop%f), loop%x, loop%g, problem%data)
    else if (c_associated(problem%progress)) then
      call c_f_procpointer(problem%progress, progress)
      answer = progress(problem%n, loop%x, for_c(loop%report()), problem%data)
    end if
  end function answer

  integer(c_int) function c_solve_qp(n, p, q, m, g, h, k, a, b, lower, upper, x, value, &
                                     multipliers) bind(c, name="spona_solve_qp")
    integer(c_int), value :: n, m, k
    type(c_ptr), value :: p, q, g, h, a, b, lower, upper, x, value, multipliers
    real(wp), pointer :: hessian(:, :), linear(:), below(:, :), limits(:), equal(:, :)
    real(wp), pointer :: targets(:), low(:), high(:)
    type(qp_solution) :: solution

    c_solve_qp = invalid_input
    if (n < 1 .or. min(m, k) < 0) return
    if (.not. (c_associated(p) .and. c_associated(q) .and. c_associated(x))) return
    if ((m > 0 .and. .not. c_associated(g)) .or. (k > 0 .and. .not. c_associated(a))) return
    call fetch_rows(p, n, n, hessian)
    call fetch_rows(g, n, m, below)
    call fetch_rows(a, n, k, equal)
    call fetch(q, n, linear)
    call fetch(h, m, limits)
    call fetch(b, k, targets)
    call fetch(lower, n, low)
    call fetch(upper, n, high)
    call solve_qp(hessian, linear, solution, below, limits, equal, targets, low, high)
    c_solve_qp = solution%status
    if (.not. allocated(solution%multipliers)) return
    call store(solution%x, x)
    call store([solution%value], value)
    call store(solution%multipliers, multipliers)
  end function c_solve_qp

  !> For NULL, the array is disassociated, and so is absent where it is passed on.
  subroutine fetch(address, length, array)
    type(c_ptr), intent(in) :: address
    integer, intent(in) :: length
    real(wp), pointer, intent(out) :: array(:)

    array => null()
    if (c_associated(address)) call c_f_pointer(address, array, [length])
  end subroutine fetch

  subroutine fetch_rows(address, n, rows, array)
    type(c_ptr), intent(in) :: address
    integer, intent(in) :: n, rows
    real(wp), pointer, intent(out) :: array(:, :)

    array => null()
    if (c_associated(address)) call c_f_pointer(address, array, [n, rows])
  end subroutine fetch_rows

  subroutine store(array, address)
    real(wp), intent(in) :: array(:)
    type(c_ptr), intent(in) :: address
    real(c_double), pointer :: held(:)

    if (.not. c_associated(address)) return
    call c_f_pointer(address, held, shape(array))
    held = array
  end subroutine store

  pure type(c_report) function for_c(r)
    type(minimax_report), intent(in) :: r

    for_c = c_report(r%status, r%ni, r%nf, r%ng, r%value, r%optimality)
  end function for_c

  pure type(minimax_controls) function from_c(c)
    type(c_controls), intent(in) :: c

    from_c = minimax_controls(c%eps(0), c%eps(1), c%eps(2), c%eps(3), c%eps(4), c%eps(5), &
                              c%eps(6), c%met, c%mod, c%line_search, c%restart, c%radius, c%tol, &
                              c%max_iterations, c%max_evaluations)
  end function from_c

end module spona_c_interface
