!> The convex quadratic program: minimise x'Px/2 + q'x with G'x <= h, A'x = b and bounds.
!>
!> A definite one is solved by the dual method of Goldfarb and Idnani, and a semidefinite one by a
!> sequence of such. Rows are numbered through G, A and the bounds.
module spona_convex_qp
  use spona_convexity, only: inspect_hessian
  use spona_dual_method, only: dual_solver
  use spona_kinds, only: infinity, is_finite, wp
  use spona_polish, only: least_polished, polish
  use spona_products, only: all_finite, dot, dot_columns
  use spona_semidefinite, only: semidefinite_method
  use spona_solution, only: allocate_solution, collect, qp_controls, qp_solution, &
                            refute_impossible_row
  use spona_status, only: converged, invalid_input, out_of_memory, unbounded
  implicit none (type, external)
  private
  public :: convex_program, solve_convex_qp, quadratic_value

  !> P, G and A, factored once for any number of solves. It points at the caller's matrices.
  type :: convex_program
    private
    type(dual_solver) :: solver
    type(semidefinite_method) :: proximal
    integer :: status = invalid_input  !< of the matrices
  contains
    procedure :: define, allow, solve
  end type convex_program

contains

  subroutine solve_convex_qp(p, q, g, h, a, b, lower, upper, guess, controls, solution)
    real(wp), intent(in), target, contiguous :: p(:, :), g(:, :), a(:, :)
    real(wp), intent(in), contiguous :: q(:), h(:), b(:), lower(:), upper(:)
    integer, intent(in) :: guess(:)
    type(qp_controls), intent(in) :: controls
    type(qp_solution), intent(out) :: solution
    type(convex_program) :: program

    call program%define(p, g, a, controls, solution%status)
    if (solution%status == converged) call program%solve(q, h, b, lower, upper, guess, solution)
  end subroutine solve_convex_qp

  subroutine define(self, p, g, a, controls, status)
    class(convex_program), intent(inout) :: self
    real(wp), intent(in), pointer, contiguous :: p(:, :), g(:, :), a(:, :)  !< one normal a column
    type(qp_controls), intent(in) :: controls
    integer, intent(out) :: status
    integer :: n, stat

    n = size(p, 1)
    status = invalid_input
    if (n == 0 .or. size(p, 2) /= n .or. .not. (has_rows(g) .and. has_rows(a))) return
    if (.not. (all_finite(size(p), p) .and. all_finite(size(g), g) .and. all_finite(size(a), a))) &
      then
      return
    end if
    status = out_of_memory
    call self%solver%reserve(n, size(g, 2), size(a, 2), 0, .true., stat)
    if (stat /= 0) return
    associate (solver => self%solver)
      solver%watch = controls%watch
      if (controls%most_pivots >= 0) solver%most_pivots = controls%most_pivots
      solver%hessian => p
      solver%rows%first => g
      solver%rows%second => a
      call inspect_hessian(p, solver%metric, solver%watch, self%proximal%error, status)
    end associate
    self%status = status

  contains

    pure logical function has_rows(normals)
      real(wp), intent(in) :: normals(:, :)

      has_rows = size(normals, 2) == 0 .or. size(normals, 1) == n
    end function has_rows

  end subroutine define

  !> The time for the next solve, which may be infinite.
  subroutine allow(self, seconds)
    class(convex_program), intent(inout) :: self
    real(wp), intent(in) :: seconds

    call self%solver%watch%allow(seconds)
  end subroutine allow

  !> A solve after a successful one starts from its active set and factors.
  subroutine solve(self, q, h, b, lower, upper, guess, solution)
    class(convex_program), intent(inout) :: self
    real(wp), intent(in), target, contiguous :: q(:)
    real(wp), intent(in), contiguous :: h(:), b(:)
    real(wp), intent(in), contiguous :: lower(:), upper(:)  !< each is empty, or one for all, or n
    integer, intent(in) :: guess(:)  !< sides thought active: +row if upper, -row if lower
    type(qp_solution), intent(out) :: solution
    real(wp), allocatable :: polished(:)
    logical :: is_warm

    solution%status = self%status
    if (self%status /= converged) return
    associate (solver => self%solver, rows => self%solver%rows)
      is_warm = solver%status == converged
      call set_limits(solver, q, h, b, lower, upper, solution%status)
      if (solution%status == converged) call allocate_solution(rows%n, rows%count, solution)
      if (solution%status == converged) call refute_impossible_row(h, solution)
      if (solution%status /= converged) return
      solver%linear => q
      if (is_warm) then
        call solver%resume()
      else
        if (self%proximal%is_needed()) call self%proximal%prepare(solver, solution%status)
        if (solution%status /= converged) return
        call solver%start(guess)
      end if
      if (self%proximal%is_needed()) call self%proximal%finish(solver)
      if (solver%status == converged .and. rows%n >= least_polished .and. .not. is_warm) then
        call polish(solver, polished)
      end if
      ! The dual method may have widened a bound.
      call set_bounds(solver, lower, upper)
      call collect(solver, rows%lower(rows%second_end + 1:), rows%upper(rows%second_end + 1:), &
                   solution)
      if (allocated(polished)) call move_alloc(polished, solution%multipliers)
      if (solution%status == unbounded) solution%direction = self%proximal%ray
      solution%value = quadratic_value(solver%hessian, q, solution%x)
    end associate
  end subroutine solve

  subroutine set_limits(solver, q, h, b, lower, upper, status)
    type(dual_solver), intent(inout) :: solver
    real(wp), intent(in), contiguous :: q(:), h(:), b(:), lower(:), upper(:)
    integer, intent(out) :: status

    status = invalid_input
    associate (rows => solver%rows, n => solver%rows%n, m => solver%rows%first_end, &
               last => solver%rows%second_end)
      if (size(q) /= n .or. size(h) /= m .or. size(b) /= last - m) return
      if (all(size(lower) /= [0, 1, n]) .or. all(size(upper) /= [0, 1, n])) return
      if (.not. (all_finite(n, q) .and. all_finite(size(b), b) .and. all(abs(h) >= 0))) return
      rows%lower(:m) = -infinity
      rows%upper(:m) = h
      rows%lower(m + 1:last) = b
      rows%upper(m + 1:last) = b
      call set_bounds(solver, lower, upper)
      associate (low => rows%lower(last + 1:), high => rows%upper(last + 1:))
        if (all(low <= high .and. low < infinity .and. high > -infinity)) status = converged
      end associate
    end associate
  end subroutine set_limits

  pure subroutine set_bounds(solver, lower, upper)
    type(dual_solver), intent(inout) :: solver
    real(wp), intent(in) :: lower(:), upper(:)

    call fill(solver%rows%lower(solver%rows%second_end + 1:), lower, -infinity)
    call fill(solver%rows%upper(solver%rows%second_end + 1:), upper, infinity)
  end subroutine set_bounds

  pure subroutine fill(limits, given, none)
    real(wp), intent(out) :: limits(:)
    real(wp), intent(in) :: given(:), none

    if (size(given) == size(limits)) then
      limits = given
    else if (size(given) == 1) then
      limits = given(1)
    else
      limits = none
    end if
  end subroutine fill

  !> x'Px/2 + q'x.
  real(wp) function quadratic_value(p, q, x)
    real(wp), intent(in), contiguous :: p(:, :), q(:), x(:)
    real(wp) :: px(size(x))

    call dot_columns(size(x), size(x), p, size(x), x, px)
    quadratic_value = dot(size(x), x, px)/2 + dot(size(x), x, q)
    ! If both terms overflow, their sum is NaN.
    if (.not. is_finite(quadratic_value)) quadratic_value = dot(size(x), x, px/2 + q)
  end function quadratic_value

end module spona_convex_qp
