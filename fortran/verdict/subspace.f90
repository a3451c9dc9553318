!> A problem with many variables, restricted to x + V t for a few directions V.
!>
!> Among the variables inside their bounds, V spans the gradient r of the Lagrangian (in several
!> units), the gradients of the active rows, the directions that it is given, and generic ones.
!> Among those on a bound it has two directions, for t >= 0: -r where that leads inward, and a
!> generic way off the weak bounds. If any step lowers F to first order, one in the subspace does.
module spona_subspace
  use spona_candidate, only: candidate
  use spona_examination, only: examination, finding, is_in_doubt, is_minimum
  use spona_kinds, only: eps, infinity, is_finite, wp
  use spona_lagrangian, only: combine_gradients, limit_slack
  use spona_orthonormal, only: generic_number
  use spona_problem, only: minimax_problem
  use spona_products, only: add_columns, add_product, dot_columns, norm
  use spona_region, only: linear_region
  use spona_request, only: gradients_wanted, request
  implicit none (type, external)
  private
  public :: subspace

  integer, parameter :: generic_directions = 2
  integer, parameter :: most_walls = 50
  real(wp), parameter :: on_bound = 1.0e-9_wp     !< a slack, relative to the variable's size
  !> A row's slack, relative to its change over the sizes.
  real(wp), parameter :: nearly_active = 1.0e-4_wp
  real(wp), parameter :: independent = 1.0e-7_wp  !< the share of a direction that must be new
  !> At a fall of one threshold, |r|'sizes is about sqrt(threshold F); more if the curvature is
  !> uneven.
  real(wp), parameter :: nearly_stationary = 30
  real(wp), parameter :: as_before = 4, absurd = 10  !< factors

  type :: subspace
    private
    type(candidate), public :: at  !< for the problem in t
    logical, public :: has_weak_bounds = .false.
    type(minimax_problem) :: problem
    type(request) :: asked
    real(wp), allocatable :: v(:, :)
    real(wp), allocatable :: sizes(:)
    integer, allocatable :: side(:)  !< -1 on a lower bound, 1 on an upper one, 2 on both, else 0
    real(wp) :: release = 0          !< as in `gain_at_bounds`, for the driver's multipliers
    logical :: is_stationary = .false.  !< the Lagrangian is, with the driver's multipliers
  contains
    procedure :: build, run
  end type subspace

contains

  subroutine build(self, whole, at, given, is_wide, has_walls, stat)
    class(subspace), intent(out) :: self
    type(minimax_problem), intent(in) :: whole
    type(candidate), intent(inout) :: at  !< its constraints lose multipliers that are absurd
    real(wp), intent(in) :: given(:, :)  !< directions, as columns
    logical, intent(in) :: is_wide       !< so that a variable's own value says little of its size
    !> The nearest bounds are to be constraints. Otherwise they only clip the steps, which leaves
    !> those longer, but puts kinks into the functions of t.
    logical, intent(in) :: has_walls
    integer, intent(out) :: stat
    real(wp), allocatable :: r(:), v(:, :), inward(:), units(:)
    real(wp) :: slack
    integer :: rows, k, inner, i, j

    rows = whole%m + whole%p + whole%region%k
    allocate (v(whole%n, rows + size(given, 2) + generic_directions + 7), self%side(whole%n), &
              stat=stat)
    if (stat /= 0) return
    self%sizes = whole%largest_sizes()
    if (is_wide) self%sizes = max(whole%common_sizes(), abs(whole%now%x))
    associate (x => whole%now%x, region => whole%region, sizes => self%sizes, side => self%side)
      side = merge(-1, 0, x - region%lower_bounds() <= on_bound*sizes)
      where (region%upper_bounds() - x <= on_bound*sizes) side = merge(1, 2, side == 0)
      r = sizes*row_gradient(whole, at%multipliers)
      ! Multipliers are there to cancel the functions' gradients. But a metric that has grown far
      ! too stiff needs huge ones just to correct the rounding of a constraint.
      if (sum(abs(r), side == 0) > absurd*sum(sizes*whole%steepness())) then
        call at%take_multipliers(whole, [at%multipliers(:whole%m), 0*at%multipliers(whole%m + 1:)])
        r = sizes*row_gradient(whole, at%multipliers)
      end if
      self%release = gain_at_bounds(self, r)
      self%is_stationary = self%release + sum(abs(r), side == 0) <= &
                           nearly_stationary*sqrt(at%threshold)*sqrt(at%unit) .and. &
                           at%unit <= abs(whole%now%value)
      ! The columns are orthonormal in units of the sizes.
      k = 0
      call add(r)
      call add(r*(max(abs(x), on_bound*sizes)/sizes)**2)  ! in case the units differ as x does
      associate (effects => whole%first_slopes*sizes)  ! or as the first slopes did
        units = maxval(effects)/max(effects, eps*maxval(effects), tiny(eps))
        units = merge(units, 0.0_wp, effects > 0)
        call add(r*units)
        call add(r*units**2)
      end associate
      do j = 1, size(given, 2)
        call add(given(:, j)/sizes)
      end do
      do i = 1, rows
        associate (a => whole%normal(i)*sizes)
          slack = min(limit_slack(whole, i), limit_slack(whole, -i))
          if (abs(at%multipliers(i)) > 0 .or. slack <= nearly_active*norm2(a)) call add(a)
        end associate
      end do
      do i = 1, generic_directions
        call add(generic_number([(j + (i - 1)*whole%n, j=1, whole%n)]))
      end do
      inner = k
      call add_inward(merge(-r, 0.0_wp, abs(side) == 1 .and. side*r > 0))
      ! Leave the bounds with negligible multipliers. If there are none, and V is still empty, leave
      ! all the bounds.
      inward = merge(-side*abs(generic_number([(j, j=1, whole%n)])), 0.0_wp, abs(side) == 1)
      associate (is_weak => abs(side) == 1 .and. abs(r) <= at%threshold)
        self%has_weak_bounds = any(is_weak)
        if (any(is_weak) .or. k > 0) inward = merge(inward, 0.0_wp, is_weak)
      end associate
      call add_inward(inward)
      if (k == 0) v(:, 1) = 0
      allocate (self%v(whole%n, max(k, 1)), stat=stat)
      if (stat /= 0) return
      do j = 1, size(self%v, 2)
        self%v(:, j) = v(:, j)*sizes/max(maxval(abs(v(:, j))), tiny(1.0_wp))
      end do
    end associate
    call restrict(self, whole, at, inner, nearest_walls(self, whole, has_walls), stat)

  contains

    subroutine add(direction)
      real(wp), intent(in) :: direction(:)
      real(wp) :: along(k), length
      integer :: pass

      associate (new => v(:, k + 1), n => whole%n)
        new = merge(direction, 0.0_wp, self%side == 0)
        length = norm2(new)
        if (.not. (length > 0 .and. is_finite(length))) return
        new = new/length
        do pass = 1, merge(2, 0, k > 0)
          call dot_columns(n, k, v(:, :k), n, new, along)
          call add_columns(n, k, -1.0_wp, v(:, :k), n, along, new)
        end do
        length = norm(n, new)
        if (length <= independent) return
        new = new/length
      end associate
      k = k + 1
    end subroutine add

    subroutine add_inward(direction)
      real(wp), intent(in) :: direction(:)

      if (.not. any(abs(direction) > 0)) return
      k = k + 1
      v(:, k) = direction
    end subroutine add_inward

  end subroutine build

  !> Of the Lagrangian without its bounds.
  pure function row_gradient(whole, multipliers) result(r)
    type(minimax_problem), intent(in) :: whole
    real(wp), intent(in) :: multipliers(:)
    real(wp), allocatable :: r(:), linear(:)

    allocate (r(whole%n), linear(whole%n))
    call combine_gradients(whole%g, multipliers, r)
    call combine_gradients(whole%region%a, multipliers(whole%m + whole%p + 1:), linear)
    r = r + linear
  end function row_gradient

  !> The first-order fall if each variable that -r pulls off its bound were to move by its size.
  pure real(wp) function gain_at_bounds(self, r)
    type(subspace), intent(in) :: self
    real(wp), intent(in) :: r(:)  !< times the sizes

    gain_at_bounds = sum(abs(r), abs(self%side) == 1 .and. self%side*r > 0)
  end function gain_at_bounds

  !> Set up the problem in t. The directions after the first `inner` lead off bounds. Since t = 0
  !> hides the rounding of x, that counts as noise.
  subroutine restrict(self, whole, at, inner, walls, stat)
    type(subspace), intent(inout) :: self
    type(minimax_problem), intent(in) :: whole
    type(candidate), intent(in) :: at
    integer, intent(in) :: inner, walls(:)
    integer, intent(out) :: stat
    type(linear_region) :: region
    real(wp), allocatable :: lower(:), upper(:), normals(:, :)
    integer :: j, k, rows, first, linear

    k = size(self%v, 2)
    first = whole%region%k
    linear = first + size(walls)
    normals = reshape([restricted(self, whole%region%a), transpose(self%v(walls, :))], [k, linear])
    allocate (lower(linear + k), source=-infinity)
    allocate (upper(linear + k), source=infinity)
    lower(first + 1:linear) = whole%region%lower(first + walls) - whole%now%x(walls)
    upper(first + 1:linear) = whole%region%upper(first + walls) - whole%now%x(walls)
    lower(linear + inner + 1:) = 0
    do j = 1, whole%region%k
      call whole%region%room(j, whole%now%x, lower(j), upper(j))
    end do
    call region%define(normals, lower, upper, stat)
    associate (small => self%problem)
      if (stat == 0) call small%define(spread(0.0_wp, 1, k), whole%absolute, region, whole%floor, &
                                       whole%ceiling, stat)
      if (stat /= 0) return
      call small%stand_for(whole, restricted(self, whole%g))
      rows = whole%m + whole%p + whole%region%k
      small%multipliers(:rows) = at%multipliers(:rows)
      associate (r => row_gradient(small, small%multipliers))
        small%multipliers(rows + size(walls) + inner + 1:) = -max(r(inner + 1:), 0.0_wp)
      end associate
      self%at%precision = at%precision
      self%at%floor = at%floor
      call self%at%take_multipliers(small, small%multipliers)
    end associate
    if (at%errors%are_none()) return
    self%at%errors%noise = at%errors%noise
    allocate (self%at%errors%inverse_steps(k, k), source=0.0_wp)
    do j = 1, k
      self%at%errors%inverse_steps(j, j) = at%errors%gain_along(self%v(:, j))
    end do
  end subroutine restrict

  !> The variables inside their bounds that the shortest steps in the subspace take to one.
  function nearest_walls(self, whole, are_wanted) result(walls)
    type(subspace), intent(in) :: self
    type(minimax_problem), intent(in) :: whole
    logical, intent(in) :: are_wanted
    integer, allocatable :: walls(:)
    real(wp), allocatable :: distance(:)
    integer :: j

    allocate (walls(0))
    if (.not. are_wanted) return
    associate (x => whole%now%x, region => whole%region)
      allocate (distance, source=min(x - region%lower_bounds(), region%upper_bounds() - x)/ &
                max(maxval(abs(self%v), 2), tiny(eps)/eps))
    end associate
    where (self%side /= 0) distance = infinity
    walls = spread(0, 1, min(most_walls, count(distance < 1)))
    do j = 1, size(walls)
      walls(j) = minloc(distance, 1)
      distance(walls(j)) = infinity
    end do
  end function nearest_walls

  !> V'g.
  function restricted(self, g)
    type(subspace), intent(in) :: self
    real(wp), intent(in), contiguous :: g(:, :)
    real(wp) :: restricted(size(self%v, 2), size(g, 2))

    restricted = 0
    if (size(g) == 0) return
    associate (n => size(self%v, 1), k => size(self%v, 2))
      call add_product("TN", k, size(g, 2), n, 1.0_wp, self%v, n, g, n, restricted, k)
    end associate
  end function restricted

  !> x + V t, moved into the region.
  function lifted(self, whole, t) result(x)
    type(subspace), intent(in) :: self
    type(minimax_problem), intent(in) :: whole
    real(wp), intent(in), contiguous :: t(:)
    real(wp), allocatable :: x(:)

    allocate (x(whole%n), source=0.0_wp)
    call add_columns(whole%n, size(t), 1.0_wp, self%v, whole%n, t, x)
    x = whole%nearest(whole%now%x + x)
  end function lifted

  !> Run an examination of the problem in t, with its requests and its finding put in terms of x.
  subroutine run(self, whole, test, asked, at, found)
    class(subspace), intent(inout), target :: self
    type(minimax_problem), intent(in) :: whole
    type(examination), intent(inout), target :: test
    type(request), intent(inout) :: asked
    type(candidate), intent(inout) :: at  !< it takes the multipliers that prove a minimum
    type(finding), intent(out) :: found
    real(wp), allocatable :: r(:)
    integer :: j

    associate (own => self%asked)
      own%values => asked%values
      if (own%kind == gradients_wanted) own%gradient = matmul(asked%gradient, self%v)
      call own%close()
      call test%run(self%problem, own)
      if (own%kind == gradients_wanted) then
        call asked%ask_gradient(own%weights)
      else if (own%is_open()) then
        asked%kind = own%kind
        if (allocated(asked%points)) deallocate (asked%points)
        allocate (asked%points(whole%n, size(own%points, 2)))
        do j = 1, size(own%points, 2)
          asked%points(:, j) = lifted(self, whole, own%points(:, j))
        end do
      end if
      if (own%is_open()) return
    end associate

    found = test%found
    if (allocated(found%lower)) found%lower = lifted(self, whole, found%lower)
    if (allocated(found%broken_step)) found%broken_step = matmul(self%v, found%broken_step)
    if (allocated(found%curvature)) deallocate (found%curvature)
    if (found%outcome /= is_minimum) return
    ! The multipliers that prove a minimum in the subspace prove one in the whole space only if they
    ! pull the variables off their bounds no harder than those that the subspace was built for.
    ! If not, the driver's may still serve.
    associate (u => test%at%multipliers(:whole%m + whole%p + whole%region%k), side => self%side)
      allocate (r, source=row_gradient(whole, u))
      if (gain_at_bounds(self, self%sizes*r) <= &
          as_before*self%release + sqrt(at%threshold)*sqrt(at%unit)) then
        call at%take_multipliers(whole, [u, merge(-r, 0.0_wp, side == 2 .or. side*r < 0)])
      else if (.not. self%is_stationary) then
        found%outcome = is_in_doubt
      end if
    end associate
  end subroutine run

end module spona_subspace
