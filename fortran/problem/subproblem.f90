!> The linearised minimax problem at the current point, on which the dual method works:
!>
!>   minimise  z + t'Ht/2  subject to  f_i + g_i's <= F + z  and the linearised constraints.
!>
!> Its variables t are the step s itself, or after `change_basis` the coordinates in s = T t.
!> The metric holds inverse(H) = S S'.
module spona_subproblem
  use spona_assertions, only: is_checked
  use spona_dual_method, only: dual_solver
  use spona_invariants, only: check_multipliers
  use spona_kinds, only: eps, infinity, is_finite, wp
  use spona_metric, only: factored_metric
  use spona_minimax_lp, only: run_minimax_lp
  use spona_problem, only: minimax_problem
  use spona_products, only: add_columns, add_product, dot_columns
  use spona_status, only: interrupt_watch, running
  implicit none (type, external)
  private
  public :: subproblem

  !> Of a product with a normal. What is left of an axis that runs along a row must not block it.
  real(wp), parameter :: rounding = 100*eps

  type :: subproblem
    private
    !> The last solution.
    integer, public :: status = running, pivots = 0
    real(wp), public :: level = 0                               !< z
    real(wp), pointer, contiguous, public :: t(:) => null()
    real(wp), pointer, contiguous, public :: scaled(:) => null()  !< inverse(S) t
    type(factored_metric), pointer, public :: metric => null()
    type(dual_solver) :: qp
    real(wp), allocatable :: basis(:, :)      !< T
    real(wp), allocatable :: gradients(:, :)  !< T'g
    !> T'a for the linear constraints, and then for the bounds, which are general rows in t.
    real(wp), allocatable :: normals(:, :)
    integer, allocatable :: constraint(:)     !< the region's number for each of those
  contains
    procedure :: reserve, change_basis, take_gradients, take_slopes, linearise, limit_to_box
    procedure :: level_functions, solve, solve_from, solve_linear, step, in_basis, slopes
    procedure :: changes, multipliers, get_multipliers
  end type subproblem

contains

  !> The subproblem points into `problem` and into itself, so both must stay where they are.
  subroutine reserve(self, problem, dense_metric, watch, stat)
    class(subproblem), intent(out), target :: self
    type(minimax_problem), intent(in), target :: problem
    logical, intent(in) :: dense_metric
    type(interrupt_watch), intent(in) :: watch
    integer, intent(out) :: stat

    call self%qp%reserve(problem%n, problem%m + problem%p, problem%region%k, problem%m, &
                         dense_metric, stat)
    call connect(self, problem%g, problem%region%a, watch)
  end subroutine reserve

  subroutine connect(self, gradients, normals, watch)
    type(subproblem), intent(inout), target :: self
    real(wp), intent(in), contiguous, target :: gradients(:, :), normals(:, :)
    type(interrupt_watch), intent(in) :: watch

    associate (qp => self%qp)
      qp%watch = watch
      qp%rows%first => gradients
      qp%rows%second => normals
    end associate
    self%metric => self%qp%metric
  end subroutine connect

  !> Start afresh in the coordinates s = T t. `take_gradients` must follow each move of the point.
  subroutine change_basis(self, problem, basis, dense_metric, watch, stat)
    class(subproblem), intent(out), target :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: basis(problem%n, problem%n)
    logical, intent(in) :: dense_metric
    type(interrupt_watch), intent(in) :: watch
    integer, intent(out) :: stat
    integer :: j

    associate (n => problem%n, rows => problem%m + problem%p, region => problem%region)
      self%constraint = pack([(j, j=1, region%k + n)], &
                             is_finite(region%lower) .or. is_finite(region%upper))
      call self%qp%reserve(n, rows, size(self%constraint), problem%m, dense_metric, stat)
      if (stat /= 0) return
      allocate (self%basis(n, n), self%gradients(n, rows), &
                self%normals(n, size(self%constraint)), stat=stat)
      if (stat /= 0) return
      self%basis = basis
      do j = 1, size(self%constraint)
        associate (k => self%constraint(j), slopes => self%normals(:, j))
          if (k > region%k) then
            slopes = basis(k - region%k, :)
          else
            slopes = self%in_basis(region%a(:, k))
            where (abs(slopes) <= rounding*matmul(abs(region%a(:, k)), abs(basis))) slopes = 0
          end if
        end associate
      end do
    end associate
    call connect(self, self%gradients, self%normals, watch)
  end subroutine change_basis

  !> Carry the gradients into the basis. The slopes along the axes after `rank` are set to zero.
  subroutine take_gradients(self, problem, rank)
    class(subproblem), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    integer, intent(in) :: rank

    if (.not. allocated(self%basis)) return
    associate (n => problem%n)
      self%gradients = 0
      call add_product("TN", rank, size(problem%g, 2), n, 1.0_wp, self%basis, n, problem%g, n, &
                       self%gradients, n)
    end associate
  end subroutine take_gradients

  !> In place of `take_gradients`: T'g, as the caller has found it.
  pure subroutine take_slopes(self, slopes)
    class(subproblem), intent(inout) :: self
    real(wp), intent(in) :: slopes(:, :)

    self%gradients(:, :) = slopes
  end subroutine take_slopes

  !> Set the limits for the values f: those at the point, or corrected ones. Each nonlinear
  !> constraint may stay violated by its entry of `allowed`. t is measured from any origin.
  subroutine linearise(self, problem, f, allowed, origin)
    class(subproblem), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: f(:)
    real(wp), intent(in), optional :: allowed(:), origin(:)
    real(wp), allocatable :: shifts(:)
    integer :: j, k

    associate (rows => self%qp%rows, first => problem%m + 1, last => problem%m + problem%p)
      call rows%set_levels(f(:problem%m), problem%absolute, problem%now%value)
      if (present(allowed)) then
        rows%lower(first:last) = problem%floor - f(first:) - allowed
        rows%upper(first:last) = problem%ceiling - f(first:) + allowed
      end if
      do j = 1, rows%count - last
        k = region_number(self, j)
        call problem%region%room(k, problem%now%x, rows%lower(last + j), rows%upper(last + j))
      end do
      if (.not. present(origin)) return
      allocate (shifts(rows%count))
      call rows%all_products(origin, shifts)
      rows%lower = rows%lower - shifts
      rows%upper = rows%upper - shifts
    end associate
  end subroutine linearise

  !> The constraint of the region that the j-th row after the functions stands for, or 0.
  pure integer function region_number(self, j)
    type(subproblem), intent(in) :: self
    integer, intent(in) :: j

    region_number = j
    if (.not. allocated(self%constraint)) return
    region_number = 0
    if (j <= size(self%constraint)) region_number = self%constraint(j)
  end function region_number

  !> Keep each |t_j| within radius_j.
  subroutine limit_to_box(self, radius)
    class(subproblem), intent(inout) :: self
    real(wp), intent(in) :: radius(:)
    integer :: first

    associate (rows => self%qp%rows)
      first = rows%second_end + 1
      rows%lower(first:) = max(rows%lower(first:), -radius)
      rows%upper(first:) = min(rows%upper(first:), radius)
    end associate
  end subroutine limit_to_box

  !> Treat the functions within `width` of F as equal to it, and leave the others out.
  subroutine level_functions(self, width)
    class(subproblem), intent(inout) :: self
    real(wp), intent(in) :: width
    integer :: m

    associate (rows => self%qp%rows)
      m = rows%function_rows
      rows%upper(:m) = merge(0.0_wp, infinity, rows%upper(:m) <= width)
      rows%lower(:m) = merge(0.0_wp, -infinity, -rows%lower(:m) <= width)
    end associate
  end subroutine level_functions

  !> Solve from the last active set.
  subroutine solve(self)
    class(subproblem), intent(inout), target :: self

    call self%qp%restart()
    call take_solution(self)
  end subroutine solve

  !> Solve after `change_basis`, from the active set of these multipliers.
  subroutine solve_from(self, problem, u)
    class(subproblem), intent(inout), target :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: u(:)
    integer :: i

    associate (own => [u(:problem%m + problem%p), u(problem%m + problem%p + self%constraint)])
      call self%qp%start(pack([(merge(i, -i, own(i) > 0), i=1, size(own))], abs(own) > 0), &
                         pack(abs(own), abs(own) > 0))
    end associate
    call take_solution(self)
  end subroutine solve_from

  !> Solve without the quadratic term. `weight` is as in `run_minimax_lp`.
  subroutine solve_linear(self, weight)
    class(subproblem), intent(inout), target :: self
    real(wp), intent(in) :: weight

    call run_minimax_lp(self%qp, weight)
    call take_solution(self)
  end subroutine solve_linear

  subroutine take_solution(self)
    type(subproblem), intent(inout), target :: self

    self%status = self%qp%status
    self%pivots = self%qp%pivots
    self%level = self%qp%z
    self%t => self%qp%x
    self%scaled => self%qp%t
  end subroutine take_solution

  !> s = T t.
  function step(self, t)
    class(subproblem), intent(in) :: self
    real(wp), intent(in) :: t(:)
    real(wp) :: step(size(t))

    step = t
    if (.not. allocated(self%basis)) return
    step = 0
    call add_columns(size(t), size(t), 1.0_wp, self%basis, size(t), t, step)
  end function step

  !> T'g.
  function in_basis(self, gradient)
    class(subproblem), intent(in) :: self
    real(wp), intent(in) :: gradient(:)
    real(wp) :: in_basis(size(gradient))

    in_basis = gradient
    if (.not. allocated(self%basis)) return
    call dot_columns(size(gradient), size(gradient), self%basis, size(gradient), gradient, in_basis)
  end function in_basis

  !> g_i's for every row, along the last solution.
  pure subroutine slopes(self, products)
    class(subproblem), intent(in) :: self
    real(wp), intent(out) :: products(:)

    associate (pricing => self%qp%pricing)
      products = pricing%products(:size(products))
    end associate
  end subroutine slopes

  !> g_i'T t for every row, after `change_basis`.
  function changes(self, t)
    class(subproblem), intent(in) :: self
    real(wp), intent(in) :: t(:)
    real(wp) :: changes(size(self%gradients, 2))

    call dot_columns(size(t), size(changes), self%gradients, size(t), t, changes)
  end function changes

  !> Those of the last solution, numbered as the problem's. A side of the box is no constraint of
  !> the problem, so its multiplier is left out.
  function multipliers(self, problem)
    class(subproblem), intent(in) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), allocatable :: multipliers(:), u(:)
    integer :: j, k, side

    associate (rows => self%qp%rows, last => problem%m + problem%p)
      allocate (u(rows%count), multipliers(size(problem%multipliers)))
      call self%qp%get_multipliers(u)
      multipliers(:last) = u(:last)
      multipliers(last + 1:) = 0
      do j = 1, rows%count - last
        k = region_number(self, j)
        if (k == 0 .or. .not. abs(u(last + j)) > 0) cycle
        side = merge(1, -1, u(last + j) > 0)
        if (last + j > rows%second_end) then
          if (problem%region%slack(side*k, problem%now%x) > rows%limit(side*(last + j))) cycle
        end if
        multipliers(last + k) = u(last + j)
      end do
    end associate
  end function multipliers

  !> Give them to the problem.
  subroutine get_multipliers(self, problem)
    class(subproblem), intent(in) :: self
    type(minimax_problem), intent(inout) :: problem

    problem%multipliers(:) = self%multipliers(problem)
    if (is_checked) call check_multipliers(problem)
  end subroutine get_multipliers

end module spona_subproblem
