!> The linearised minimax problem at the current point, on which the dual method works.
!>
!> Its variables t are the step itself, or after `change_basis` its coordinates in s = T t.
module spona_subproblem
  use spona_dual_method, only: dual_solver
  use spona_kinds, only: is_finite, wp
  use spona_problem, only: minimax_problem
  use spona_products, only: add_columns, add_product, dot_columns
  use spona_status, only: interrupt_watch
  implicit none (type, external)
  private
  public :: subproblem

  type :: subproblem
    type(dual_solver) :: qp
    real(wp), allocatable, private :: basis(:, :)      !< T
    real(wp), allocatable, private :: gradients(:, :)  !< T'g
    !> T'a for the linear constraints, and then for the bounds, which are general rows in t.
    real(wp), allocatable, private :: normals(:, :)
    integer, allocatable, private :: constraint(:)     !< the region's number for each of those
  contains
    procedure :: reserve, change_basis, take_gradients, linearise, limit_to_box
    procedure :: step, in_basis, slopes, get_multipliers
  end type subproblem

contains

  !> The subproblem points into `problem`, which must stay where it is.
  subroutine reserve(self, problem, dense_metric, watch, stat)
    class(subproblem), intent(out), target :: self
    type(minimax_problem), intent(in), target :: problem
    logical, intent(in) :: dense_metric
    type(interrupt_watch), intent(in) :: watch
    integer, intent(out) :: stat

    call self%qp%reserve(problem%n, problem%m + problem%p, problem%region%k, problem%m, &
                         dense_metric, stat)
    self%qp%watch = watch
    self%qp%rows%first => problem%g
    self%qp%rows%second => problem%region%a
  end subroutine reserve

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
        self%normals(:, j) = self%in_basis(region%normal(self%constraint(j)))
      end do
    end associate
    self%qp%watch = watch
    self%qp%rows%first => self%gradients
    self%qp%rows%second => self%normals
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

  !> Set the limits for the values f: those at the point, or corrected ones. Each nonlinear
  !> constraint may stay violated by its entry of `allowed`.
  subroutine linearise(self, problem, f, allowed)
    class(subproblem), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: f(:)
    real(wp), intent(in), optional :: allowed(:)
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

    associate (rows => self%qp%rows, first => self%qp%rows%second_end + 1)
      rows%lower(first:) = max(rows%lower(first:), -radius)
      rows%upper(first:) = min(rows%upper(first:), radius)
    end associate
  end subroutine limit_to_box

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

    products = self%qp%pricing%products(:size(products))
  end subroutine slopes

  !> Give the problem the multipliers of the last solution. A side of the box is no constraint of
  !> the problem, so its multiplier is left out.
  subroutine get_multipliers(self, problem)
    class(subproblem), intent(in) :: self
    type(minimax_problem), intent(inout) :: problem
    real(wp) :: u(self%qp%rows%count)
    integer :: j, k, side

    call self%qp%get_multipliers(u)
    associate (rows => self%qp%rows, last => self%qp%rows%first_end)
      problem%multipliers(:last) = u(:last)
      problem%multipliers(last + 1:) = 0
      do j = 1, rows%count - last
        k = region_number(self, j)
        if (k == 0 .or. .not. abs(u(last + j)) > 0) cycle
        side = merge(1, -1, u(last + j) > 0)
        if (last + j > rows%second_end) then
          if (problem%region%slack(side*k, problem%now%x) > rows%limit(side*(last + j))) cycle
        end if
        problem%multipliers(last + k) = u(last + j)
      end do
    end associate
  end subroutine get_multipliers

end module spona_subproblem
