!> The directions from a point that first derivatives cannot judge.
!>
!> A "limit" is an active constraint, or a function that is level with the top one. Gauss-Jordan
!> elimination by their normals a_j splits the axes of the frame into
!>
!>   tangents d, with a_j'd = 0 for every j, and
!>   edges e_j, with a_j'e_j < 0 and a_k'e_j = 0 for the other k, which each leave one limit.
!>
!> F rises along e_j at the rate |u_j a_j'e_j| + r'e_j, where r is the gradient of the Lagrangian.
!> Where that is clearly positive the edge is dropped; the rest span a cone.
!>
!> Once the change y of r along a tangent d is known, the other directions are made conjugate to it
!> (y'd_k = 0), and d is scaled to unit curvature. Newton's method could then gain sum (r'd)**2 / 2.
module spona_tangents
  use spona_frame, only: frame
  use spona_gradient_errors, only: gradient_errors
  use spona_kinds, only: wp
  use spona_lagrangian, only: lagrangian_gradient
  use spona_orthonormal, only: generic_number
  use spona_problem, only: minimax_problem
  use spona_products, only: dot_columns
  use spona_standard, only: standard
  use spona_status, only: interrupt_watch
  implicit none (type, external)
  private
  public :: tangent_space

  !> What a direction is. No row changes along a flat tangent, and some row does along a sloping
  !> one. A measured one has its curvature known, and a level one has shown none.
  integer, parameter, public :: flat = 1, sloping = 2, measured = 3, level = 4, edge = 5
  integer, parameter :: dropped = 0

  !> A vector removes a direction only if this share of it is left after the earlier ones. For a
  !> normal that is rounding. For a change of gradient it is the third-order terms of a local step.
  real(wp), parameter :: independent_normal = 1.0e-12_wp, independent_curvature = 1.0e-4_wp
  real(wp), parameter :: touching = 1.0e-6_wp  !< a constraint's slack, relative to the sizes
  real(wp), parameter :: least_pivot = 1.0e-6_wp  !< a share of the largest
  real(wp), parameter :: above_error = 10      !< a slope is known at this many times its error
  !> The largest error of a differenced a_j'e_j, relative to it, with which the edges are of use.
  real(wp), parameter :: sharp = 1.0e-3_wp

  type :: tangent_space
    private
    logical, public :: is_blurred = .false.  !< the errors of differences leave the split in doubt
    real(wp), allocatable :: directions(:, :)
    integer, allocatable :: role(:)
    real(wp), allocatable :: slope(:)        !< r'd
  contains
    procedure :: find, number_of, those, open_directions, next_tangent, settle, give_up_tangents
    procedure :: newton_fall, newton_step
  end type tangent_space

contains

  subroutine find(self, problem, axes, curvature, errors, by, watch)
    class(tangent_space), intent(out) :: self
    type(minimax_problem), intent(inout) :: problem
    type(frame), intent(in) :: axes
    real(wp), intent(in) :: curvature(:, :)  !< vectors y / sqrt(s'y) that are known, as columns
    type(gradient_errors), intent(in) :: errors
    type(standard), intent(in) :: by
    type(interrupt_watch), intent(inout) :: watch  !< if it fires, the result is of no use
    real(wp) :: along(problem%n), noise(problem%n), unused
    integer :: row(problem%n)  !< the signed row that each edge leaves
    integer :: i, j, top, side, pass

    allocate (self%role(problem%n), source=dropped)
    if (is_sharp_vertex(problem, errors, by)) return
    self%directions = axes%axes
    self%role = [(merge(sloping, flat, j <= axes%rank), j=1, problem%n)]
    self%slope = matmul(lagrangian_gradient(problem), self%directions)
    top = maxloc(abs(problem%multipliers(:problem%m)), 1)
    noise = 0
    ! Limits with a multiplier come first, so that it is the others that may prove dependent.
    do pass = 1, 2
      do i = size(problem%multipliers), 1, -1
        if (i == top .or. (is_held(problem, i) .neqv. pass == 1)) cycle
        side = active_side(problem, i, by)
        if (side == 0) cycle
        call add_limit(i, side)
        call watch%spend(3*real(problem%n, wp)**2)
        if (watch%fired) return
      end do
    end do
    do j = 1, problem%n
      if (self%role(j) == edge) call weigh_edge(j)
    end do
    do i = 1, size(curvature, 2)
      call find_pivot(curvature(:, i), .false., independent_curvature, j, unused)
      if (j > 0) call eliminate(self, along, j, measured)
    end do

  contains

    !> Row i of the multipliers is at its upper (+1) or lower (-1) limit.
    subroutine add_limit(i, side)
      integer, intent(in) :: i, side
      real(wp) :: normal(problem%n), own_noise, error
      integer :: pivot

      normal = limit_normal(problem, side*i, top)
      own_noise = errors%of_row(i) + merge(errors%of_row(top), 0.0_wp, i <= problem%m)
      call find_pivot(normal, i > problem%m + problem%p, independent_normal, pivot, error)
      if (pivot > 0 .and. errors%are_none() .and. (i > problem%m .or. problem%m <= problem%n)) then
        pivot = shortest_edge(pivot)
      end if
      if (pivot > 0) then
        if (abs(along(pivot)) <= above_error*own_noise*error) pivot = 0
      end if
      if (pivot == 0) then
        self%is_blurred = self%is_blurred .or. &
                          (own_noise > 0 .and. abs(problem%multipliers(i)) > 0)
        return
      end if
      call eliminate(self, -along, pivot, edge)
      row(pivot) = side*i
      noise(pivot) = own_noise
    end subroutine add_limit

    !> At a stationary point the active gradients are dependent but for next to nothing, which the
    !> frame makes into a very long axis. An edge along that would give its limit a false
    !> multiplier.
    integer function shortest_edge(largest)
      integer, intent(in) :: largest
      integer :: k

      shortest_edge = maxloc([(abs(along(k))/maxval(abs(self%directions(:, k))/problem%sizes), &
                               k=1, problem%n)], 1, (self%role == flat .or. &
                                                     self%role == sloping) .and. &
                             abs(along) >= least_pivot*abs(along(largest)))
    end function shortest_edge

    !> The tangent with the largest product with v, or 0. `along` gets all the products.
    subroutine find_pivot(v, sees_flat, tolerance, pivot, error)
      real(wp), intent(in) :: v(problem%n), tolerance
      logical, intent(in) :: sees_flat  !< otherwise its products with flat tangents are error
      integer, intent(out) :: pivot
      real(wp), intent(out) :: error    !< of the pivot's product, for unit noise
      real(wp) :: whole

      associate (n => problem%n, span => merge(problem%n, axes%rank, sees_flat))
        call dot_columns(n, span, axes%axes, n, v, along)
        whole = maxval(abs(along(:span)))
        call dot_columns(n, n, self%directions, n, v, along)
      end associate
      where (self%role == dropped .or. (self%role == flat .and. .not. sees_flat)) along = 0
      error = 0
      pivot = maxloc(abs(along), 1, self%role == flat .or. self%role == sloping)
      if (pivot == 0) return
      error = errors%gain_along(self%directions(:, pivot))
      if (.not. abs(along(pivot)) > max(0.0_wp, tolerance*whole)) pivot = 0
    end subroutine find_pivot

    !> Edge k has a'e = -1, so F rises along it at the rate |u| + r'e. That is the multiplier which
    !> makes the Lagrangian stationary along it, and it replaces u, which may be far off.
    subroutine weigh_edge(k)
      integer, intent(in) :: k
      real(wp) :: gain, length, rate

      gain = errors%gain_along(self%directions(:, k))
      length = maxval(abs(self%directions(:, k))/problem%sizes)
      associate (i => abs(row(k)), u => problem%multipliers)
        rate = abs(u(i)) + self%slope(k)
        if (abs(u(i)) > 0 .and. noise(k)*gain > sharp) self%is_blurred = .true.
        if (rate > max(weak_slope(by)*length, above_error*gain*errors%of_sum(u)) .or. &
            is_equality(problem, i)) self%role(k) = dropped
        if (self%role(k) /= dropped) return
        if (i <= problem%m) then
          if (self%slope(k) >= abs(u(top))) self%is_blurred = .true.
          if (self%is_blurred) return
          u(top) = sign(abs(u(top)) - self%slope(k), u(top))
        end if
        if (.not. abs(u(i)) > 0) problem%has_basic_multipliers = .false.
        u(i) = sign(1, row(k))*rate
      end associate
    end subroutine weigh_edge

  end subroutine find

  !> Under a curvature of -unit, a slope of this much over the sizes of the variables raises F by
  !> less than the resolution before F falls.
  pure real(wp) function weak_slope(by)
    type(standard), intent(in) :: by

    weak_slope = sqrt(by%resolution)*sqrt(by%unit)
  end function weak_slope

  !> Basic multipliers of n + 1 rows leave no tangent; and if
  !> they are exact and none is small, no edge either. This only saves the time of the elimination.
  pure logical function is_sharp_vertex(problem, errors, by)
    type(minimax_problem), intent(in) :: problem
    type(gradient_errors), intent(in) :: errors
    type(standard), intent(in) :: by
    integer :: i

    is_sharp_vertex = count(abs(problem%multipliers) > 0) > problem%n .and. &
                      errors%are_none() .and. &
                      problem%has_basic_multipliers
    do i = 1, size(problem%multipliers)
      if (.not. is_sharp_vertex) return
      if (.not. abs(problem%multipliers(i)) > 0) cycle
      is_sharp_vertex = abs(problem%multipliers(i))* &
                        sum(abs(limit_normal(problem, i, 0))*problem%sizes) > weak_slope(by)
    end do
  end function is_sharp_vertex

  !> Rows are numbered as the multipliers are: functions, nonlinear and linear constraints, bounds.
  pure logical function is_equality(problem, i)
    type(minimax_problem), intent(in) :: problem
    integer, intent(in) :: i

    associate (k => i - problem%m)
      if (k > problem%p) then
        is_equality = problem%region%is_equality(k - problem%p)
      else if (k > 0) then
        is_equality = problem%floor(k) >= problem%ceiling(k)
      else
        is_equality = .false.
      end if
    end associate
  end function is_equality

  pure logical function is_held(problem, i)
    type(minimax_problem), intent(in) :: problem
    integer, intent(in) :: i

    is_held = abs(problem%multipliers(i)) > 0 .or. is_equality(problem, i)
  end function is_held

  !> +1 if row i is at its upper limit, -1 at its lower one, and otherwise 0.
  pure integer function active_side(problem, i, by) result(side)
    type(minimax_problem), intent(in) :: problem
    integer, intent(in) :: i
    type(standard), intent(in) :: by
    real(wp) :: below, above, terms

    side = merge(-1, 1, problem%multipliers(i) < 0)
    associate (k => i - problem%m, now => problem%now, u => abs(problem%multipliers(i)))
      if (k <= 0) then
        if (u > 0) return
        side = merge(-1, 1, problem%absolute(i) .and. now%f(i) < 0)
        if (now%value - problem%level(i) > by%resolution) side = 0
        return
      else if (k <= problem%p) then
        below = now%f(i) - problem%floor(k)
        above = problem%ceiling(k) - now%f(i)
      else
        below = problem%region%slack(problem%p - k, now%x)
        above = problem%region%slack(k - problem%p, now%x)
      end if
      terms = 0
      if (min(below, above) <= huge(terms)) terms = &
          sum(abs(limit_normal(problem, i, 0))*problem%sizes)
      ! A step that ends on a distant constraint leaves it a weak multiplier, which means nothing.
      if (u*terms > weak_slope(by) .or. is_equality(problem, i)) return
    end associate
    side = merge(merge(1, -1, above <= below), 0, min(below, above) <= touching*terms)
  end function active_side

  !> The outward normal of a signed row. A function's is taken relative to row `top`, unless that is
  !> 0.
  pure function limit_normal(problem, row, top) result(normal)
    type(minimax_problem), intent(in) :: problem
    integer, intent(in) :: row, top
    real(wp) :: normal(problem%n)

    associate (rows => problem%m + problem%p)
      if (abs(row) > rows) then
        normal = problem%region%normal(row - sign(rows, row))
      else
        normal = sign(1, row)*problem%g(:, abs(row))
      end if
    end associate
    if (abs(row) > problem%m .or. top == 0) return
    normal = normal - sign(1.0_wp, problem%multipliers(top))*problem%g(:, top)
  end function limit_normal

  !> `along` holds a vector's products with the directions. The pivot is scaled to make its product
  !> one, and takes the new role; the others' products become zero.
  pure subroutine eliminate(self, along, pivot, role)
    type(tangent_space), intent(inout) :: self
    real(wp), intent(in) :: along(:)
    integer, intent(in) :: pivot, role
    integer :: j

    self%directions(:, pivot) = self%directions(:, pivot)/along(pivot)
    self%slope(pivot) = self%slope(pivot)/along(pivot)
    self%role(pivot) = role
    do j = 1, size(along)
      if (j == pivot .or. self%role(j) == dropped .or. .not. abs(along(j)) > 0) cycle
      self%directions(:, j) = self%directions(:, j) - along(j)*self%directions(:, pivot)
      self%slope(j) = self%slope(j) - along(j)*self%slope(pivot)
    end do
  end subroutine eliminate

  pure integer function number_of(self, role)
    class(tangent_space), intent(in) :: self
    integer, intent(in) :: role

    number_of = count(self%role == role)
  end function number_of

  !> The directions with this role, as columns.
  pure function those(self, role) result(directions)
    class(tangent_space), intent(in) :: self
    integer, intent(in) :: role
    real(wp), allocatable :: directions(:, :)

    allocate (directions(size(self%role), self%number_of(role)))
    if (size(directions) > 0) directions = self%directions(:, places(self%role == role))
  end function those

  pure function places(mask)
    logical, intent(in) :: mask(:)
    integer :: places(count(mask)), j

    places = pack([(j, j=1, size(mask))], mask)
  end function places

  !> The role of the tangents that come next: flat ones first, since they have no length yet.
  pure integer function next_role(self)
    type(tangent_space), intent(in) :: self

    next_role = merge(flat, sloping, any(self%role == flat))
  end function next_role

  !> The first of the tangents that are left, or a generic mixture of them. A mixture cannot miss a
  !> saddle such as x y, as a single one could.
  pure function next_tangent(self, is_mixed) result(direction)
    class(tangent_space), intent(in) :: self
    logical, intent(in) :: is_mixed
    real(wp) :: direction(size(self%role))
    integer :: j

    direction = 0
    do j = 1, size(self%role)
      if (self%role(j) /= next_role(self)) cycle
      direction = direction + generic_number(j + size(self%role)*count(self%role > sloping))* &
                  self%directions(:, j)
      if (.not. is_mixed) return
    end do
  end function next_tangent

  !> All directions, with those set to zero whose product with a change of gradient is not needed:
  !> the measured ones are conjugate to any tangent, and the next tangent takes the first one's
  !> place.
  pure function open_directions(self, leave_first) result(directions)
    class(tangent_space), intent(in) :: self
    logical, intent(in) :: leave_first
    real(wp), allocatable :: directions(:, :)

    directions = self%directions
    directions(:, places(self%role == dropped .or. self%role == level)) = 0
    if (.not. leave_first) return
    directions(:, places(self%role == measured)) = 0
    directions(:, findloc(self%role, next_role(self), 1)) = 0
  end function open_directions

  !> The next tangent has been probed, by the step s. If it has curvature, it takes the place of
  !> one of its parts; otherwise that part is level.
  pure subroutine settle(self, s, slope, bend, along)
    class(tangent_space), intent(inout) :: self
    real(wp), intent(in) :: s(:)
    real(wp), intent(in) :: slope               !< r's
    real(wp), intent(in) :: bend                !< s'y; or zero, if no curvature was found
    real(wp), intent(in), optional :: along(:)  !< the products of y with `open_directions`
    real(wp) :: products(size(s))
    integer :: j

    j = findloc(self%role, next_role(self), 1)
    self%role(j) = level
    if (.not. bend > 0) return
    self%directions(:, j) = s
    self%slope(j) = slope
    products = 0
    if (present(along)) products = along
    products(j) = bend
    call eliminate(self, products/sqrt(bend), j, measured)
  end subroutine settle

  !> The tangents that are left count as level.
  pure subroutine give_up_tangents(self)
    class(tangent_space), intent(inout) :: self

    where (self%role == flat .or. self%role == sloping) self%role = level
  end subroutine give_up_tangents

  pure real(wp) function newton_fall(self)
    class(tangent_space), intent(in) :: self

    newton_fall = 0
    if (allocated(self%slope)) newton_fall = sum(self%slope**2, self%role == measured)/2
  end function newton_fall

  pure function newton_step(self) result(step)
    class(tangent_space), intent(in) :: self
    real(wp) :: step(size(self%role))

    step = -matmul(self%directions, merge(self%slope, 0.0_wp, self%role == measured))
  end function newton_step

end module spona_tangents
