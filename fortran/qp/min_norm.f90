!> The point of least norm with A'x <= b, by Popescu's suboptimisation algorithm.
!>
!> Her free variables are the active sides of the dual method, her Case 2 is
!> `drop_negative_multipliers`, and her Case 1 is a pivot. Only the free rows are ever factored.
module spona_min_norm
  use spona_dual_method, only: dual_solver
  use spona_kinds, only: infinity, wp
  use spona_products, only: dot
  use spona_solution, only: collect, prepare, qp_controls, qp_solution, refute_impossible_row
  use spona_status, only: converged
  implicit none (type, external)
  private
  public :: solve_min_norm

  integer, parameter, public :: default_sweeps = 2

contains

  subroutine solve_min_norm(a, b, sweeps, controls, solution)
    real(wp), intent(in), target, contiguous :: a(:, :)  !< one normal a column
    real(wp), intent(in) :: b(:)
    integer, intent(in) :: sweeps  !< of Hildreth's method, for the starting point
    type(qp_controls), intent(in) :: controls
    type(qp_solution), intent(out) :: solution
    type(dual_solver) :: solver
    integer :: free(min(size(a, 1), size(b))), n, k, sweep

    n = size(a, 1)
    call prepare(solver, n, size(b), 0, 0, .false., controls, solution)
    if (solution%status /= converged) return
    call refute_impossible_row(b, solution)
    if (solution%status /= converged) return
    solver%rows%first => a
    solver%rows%upper(:size(b)) = b
    associate (u => solution%multipliers(:size(b)))
      do sweep = 1, sweeps
        call hildreth_sweep(a, b, u, solution%x)
        call solver%watch%spend(real(n, wp)*size(b))
        if (solver%watch%fired) exit
      end do
      call find_free_rows(a, u, solver%pricing%products(:size(b)), free, k)
      call solver%start(free(:k), u(free(:k)))
    end associate
    call collect(solver, spread(-infinity, 1, n), spread(infinity, 1, n), solution)
    solution%value = dot(n, solution%x, solution%x)/2
  end subroutine solve_min_norm

  !> Section 5: maximise the dual function along each axis in turn, keeping x = -A u.
  subroutine hildreth_sweep(a, b, u, x)
    real(wp), intent(in), contiguous :: a(:, :)
    real(wp), intent(in) :: b(:)
    real(wp), intent(inout) :: u(:)
    real(wp), intent(inout), contiguous :: x(:)
    real(wp), parameter :: safe = 1.0e200_wp  !< rows beyond this are left to the exact method
    real(wp) :: slack, square, alpha
    integer :: i

    do i = 1, size(b)
      slack = b(i) - dot(size(x), a(:, i), x)
      if (slack >= 0 .and. u(i) <= 0) cycle
      square = dot(size(x), a(:, i), a(:, i))
      if (square < 1/safe .or. square > safe) cycle
      alpha = -min(u(i), slack/square)
      u(i) = u(i) + alpha
      x = x - alpha*a(:, i)
    end do
  end subroutine hildreth_sweep

  !> Any u >= 0 will do as a start, so keep only the rows whose terms in x = -A u are largest: more
  !> than n cannot be independent.
  subroutine find_free_rows(a, u, force, free, k)
    real(wp), intent(in), contiguous :: a(:, :)
    real(wp), intent(in) :: u(:)
    real(wp), intent(out) :: force(:)
    integer, intent(out) :: free(:), k
    integer :: i, weakest

    k = 0
    do i = 1, size(u)
      if (.not. (u(i) > 0 .and. u(i) < infinity)) cycle
      force(i) = u(i)*sqrt(dot(size(a, 1), a(:, i), a(:, i)))
      if (k < size(free)) then
        k = k + 1
        free(k) = i
      else
        weakest = minloc(force(free), 1)
        if (force(i) > force(free(weakest))) free(weakest) = i
      end if
    end do
  end subroutine find_free_rows

end module spona_min_norm
