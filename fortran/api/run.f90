!> The evaluation loop for Fortran callers: the counterpart of the one in Python.
module spona_run
  use spona_controls, only: minimax_controls
  use spona_driver, only: driver
  use spona_kinds, only: infinity, is_finite, wp
  use spona_region, only: linear_region
  use spona_sampling, only: sampling_options
  use spona_solution, only: qp_controls
  use spona_solver, only: finished, gradients_wanted, iteration_done, minimax_solver, minimax_state
  use spona_status, only: converged, invalid_input, out_of_memory
  implicit none (type, external)
  private
  public :: run_solver, minimax_report, values_procedure, gradients_procedure

  type :: minimax_report
    integer :: status = invalid_input
    real(wp) :: value = infinity       !< F at x
    real(wp) :: optimality = infinity  !< the relative error in the optimality conditions
    integer :: ni = 0, nf = 0, ng = 0  !< iterations, and calls of `values` and `gradients`
    !> Unallocated if no function was evaluated.
    real(wp), allocatable :: f(:)
    real(wp), allocatable :: multipliers(:)  !< of the functions, the rows and the bounds
  end type minimax_report

  abstract interface
    subroutine values_procedure(x, f)
      import :: wp
      implicit none (type, external)
      real(wp), intent(in) :: x(:)
      real(wp), intent(out) :: f(:)
    end subroutine values_procedure

    subroutine gradients_procedure(x, g)
      import :: wp
      implicit none (type, external)
      real(wp), intent(in) :: x(:)
      real(wp), intent(out) :: g(:, :)  !< n by m: g(:, i) is the gradient of f_i
    end subroutine gradients_procedure
  end interface

contains

  !> The arguments are described in module `spona`.
  recursive subroutine run_solver(method, values, gradients, m, x, report, controls, absolute, &
                                  lower, upper, a, a_lower, a_upper)
    class(driver), intent(inout) :: method
    procedure(values_procedure) :: values
    procedure(gradients_procedure) :: gradients
    integer, intent(in) :: m
    real(wp), intent(inout) :: x(:)
    type(minimax_report), intent(out) :: report
    type(minimax_controls), intent(in), optional :: controls
    logical, intent(in), optional :: absolute(:)
    real(wp), intent(in), optional :: lower(:), upper(:), a(:, :), a_lower(:), a_upper(:)
    type(linear_region) :: region
    type(minimax_solver), target :: solver
    type(minimax_state) :: state
    logical, allocatable :: signs(:)

    if (m < 1 .or. size(x) < 1 .or. .not. all(is_finite(x))) return
    if (real(m, wp)*size(x) > huge(m)) return
    signs = spread(.false., 1, m)
    if (present(absolute)) signs = absolute
    if (present(controls)) method%controls = controls
    if (size(signs) /= m) return
    call gather_region(size(x), lower, upper, a, a_lower, a_upper, region, report%status)
    if (report%status == converged) call region%project(x, qp_controls(), report%status)
    if (report%status /= converged) return
    call solver%define(method, x, signs, region, [real(wp) ::], [real(wp) ::], sampling_options())
    call iterate(solver, values, gradients, size(x), m)
    report%status = solver%status
    if (solver%evaluations == 0) return
    state = solver%state()
    x = state%at%x
    report = minimax_report(solver%status, state%at%value, state%optimality, state%iterations, &
                            solver%evaluations, solver%gradient_evaluations, state%at%f, &
                            state%multipliers)
  end subroutine run_solver

  recursive subroutine iterate(solver, values, gradients, n, m)
    type(minimax_solver), intent(inout), target :: solver
    procedure(values_procedure) :: values
    procedure(gradients_procedure) :: gradients
    integer, intent(in) :: n, m
    real(wp), allocatable, target :: buffer(:)
    real(wp), allocatable :: points(:, :)
    real(wp), pointer :: g(:, :)
    integer :: k

    do while (solver%request /= finished)
      allocate (points(n, solver%point_count()))
      allocate (buffer(m*merge(n, size(points, 2), solver%request == gradients_wanted)))
      call solver%get_points(points)
      if (solver%request == gradients_wanted) then
        g(1:n, 1:m) => buffer
        call gradients(points(:, 1), g)
      else if (solver%request /= iteration_done) then
        do k = 1, size(points, 2)
          call values(points(:, k), buffer((k - 1)*m + 1:k*m))
        end do
      end if
      call solver%step(buffer)
      deallocate (points, buffer)
    end do
  end subroutine iterate

  subroutine gather_region(n, lower, upper, a, a_lower, a_upper, region, status)
    integer, intent(in) :: n
    real(wp), intent(in), optional :: lower(:), upper(:), a(:, :), a_lower(:), a_upper(:)
    type(linear_region), intent(out) :: region
    integer, intent(out) :: status
    real(wp), allocatable :: normals(:, :), low(:), high(:)
    integer :: k, stat

    status = invalid_input
    if (present(a)) then
      allocate (normals, source=a)
    else
      allocate (normals(n, 0))
    end if
    k = size(normals, 2)
    if (size(normals, 1) /= n .or. .not. all(is_finite(normals))) return
    if (.not. all([fits(a_lower, k), fits(a_upper, k), fits(lower, n), fits(upper, n)])) return
    low = spread(-infinity, 1, k + n)
    high = -low
    if (present(a_lower)) low(:k) = a_lower
    if (present(a_upper)) high(:k) = a_upper
    if (present(lower)) low(k + 1:) = lower
    if (present(upper)) high(k + 1:) = upper
    if (.not. all(low <= high .and. low < infinity .and. high > -infinity)) return
    call region%define(normals, low, high, stat)
    status = merge(converged, out_of_memory, stat == 0)
  end subroutine gather_region

  pure logical function fits(limits, length)
    real(wp), intent(in), optional :: limits(:)
    integer, intent(in) :: length

    fits = .true.
    if (present(limits)) fits = size(limits) == length
  end function fits

end module spona_run
