!> A minimax problem at its current point:
!>
!>   minimise F(x) = max f_i(x)  subject to  floor <= c(x) <= ceiling  and x in the linear region.
!>
!> The m functions f and the p nonlinear constraints c are the "rows" of one vector of values.
module spona_problem
  use spona_kinds, only: eps, infinity, is_finite, wp
  use spona_minimax_qp, only: largest, steepest_slopes
  use spona_products, only: copy, dot_columns
  use spona_region, only: linear_region
  use spona_solution, only: qp_controls
  use spona_status, only: converged
  implicit none (type, external)
  private
  public :: minimax_problem, point

  !> A nonlinear constraint holds when it is violated by at most this share of its terms, plus
  !> this many times its noise.
  real(wp), parameter :: feasibility_tolerance = 1.0e-12_wp, feasible_noise = 4
  real(wp), parameter :: near_limit = 1.0e6_wp  !< in those tolerances
  !> A number this far below its fellows is taken for a zero that says nothing of units.
  real(wp), parameter :: negligible = 1.0e-10_wp
  !> A variable that passes through zero keeps this share of its typical size.
  real(wp), parameter :: least_size = 1.0e-2_wp
  real(wp), parameter :: on_bound = 1.0e3_wp*eps  !< a distance from it, relative to the size
  !> Weights are kept until they are wrong by this factor, so that merits stay comparable.
  real(wp), parameter :: stale_weight = 10

  type :: point
    real(wp), allocatable :: x(:)
    real(wp), allocatable :: f(:)  !< the m functions, then the p nonlinear constraints
    real(wp) :: value = infinity   !< F; infinite if any entry of f is not finite
    real(wp) :: violation = 0      !< the largest of the nonlinear constraints, weighted
    logical :: feasible = .true.
  contains
    procedure :: copy_from, is_better_than
  end type point

  type :: minimax_problem
    integer :: n = 0, m = 0, p = 0
    logical, allocatable :: absolute(:)
    type(linear_region) :: region
    real(wp), allocatable :: floor(:), ceiling(:)
    real(wp), allocatable :: weight(:)     !< of each constraint's violation: one over its terms
    real(wp), allocatable :: tolerance(:)  !< the violation up to which each one holds
    type(point) :: now
    real(wp), allocatable :: g(:, :)       !< the gradients at `now`, one a column
    !> For the rows, then the region's constraints. Each is positive at an upper limit.
    real(wp), allocatable :: multipliers(:)
    real(wp), allocatable :: noise(:)      !< of each row, as given or measured; else zero
    !> A guess at the size of each variable, made at the start and updated now. It sets the length
    !> of first trial steps, and no tolerance of the verdict.
    real(wp), allocatable :: typical(:), sizes(:)
    !> F and the terms of each constraint at the start, or 1 if that is less. Rounding has no
    !> scale of its own where x and the values tend to zero together, so it takes these.
    real(wp) :: first_value = 1
    real(wp), allocatable :: first_terms(:)
    real(wp), allocatable :: first_x(:), first_slopes(:)  !< x and `steepness` at the start
    logical :: has_gradients = .false.
  contains
    procedure :: define, evaluate, excess, move_to, note_move, take_gradients, reweigh_constraints
    procedure :: top_function, level, steepness, terms, row_noise, without_linear_part
    procedure :: normal, is_equality, nearest => nearest_point
    procedure :: snap_to_bounds, is_off_bound
    procedure :: largest_sizes, common_sizes, revise_sizes, growth, stand_for
  end type minimax_problem

contains

  pure subroutine copy_from(self, other)
    class(point), intent(inout) :: self
    type(point), intent(in) :: other

    self%x(:) = other%x
    self%f(:) = other%f
    self%value = other%value
    self%violation = other%violation
    self%feasible = other%feasible
  end subroutine copy_from

  !> Feasibility comes first, and then the value.
  pure logical function is_better_than(self, other)
    class(point), intent(in) :: self
    type(point), intent(in) :: other

    if (.not. (is_finite(self%value) .and. is_finite(other%value))) then
      is_better_than = is_finite(self%value)
    else if (self%feasible .neqv. other%feasible) then
      is_better_than = self%feasible
    else if (self%feasible) then
      is_better_than = self%value < other%value
    else
      is_better_than = self%violation < other%violation
    end if
  end function is_better_than

  subroutine define(self, x, absolute, region, floor, ceiling, stat)
    class(minimax_problem), intent(out) :: self
    real(wp), intent(in) :: x(:), floor(:), ceiling(:)
    logical, intent(in) :: absolute(:)
    type(linear_region), intent(in) :: region
    integer, intent(out) :: stat

    call self%region%define(region%a, region%lower, region%upper, stat)
    if (stat /= 0) return
    self%region%watch = region%watch
    self%absolute = absolute
    self%floor = floor
    self%ceiling = ceiling
    self%n = size(x)
    self%m = size(self%absolute)
    self%p = size(self%floor)
    associate (n => self%n, p => self%p, rows => self%m + self%p)
      allocate (self%g(n, rows), stat=stat)
      if (stat /= 0) return
      allocate (self%now%f(rows), self%noise(rows), self%multipliers(rows + self%region%k + n), &
                self%typical(n), self%sizes(n), self%weight(p), self%tolerance(p), &
                self%first_terms(p), source=0.0_wp, stat=stat)
    end associate
    if (stat /= 0) return
    self%now%x = x
    self%weight = 1
  end subroutine define

  !> `take_gradients` must follow.
  pure subroutine move_to(self, at)
    class(minimax_problem), intent(inout) :: self
    type(point), intent(in) :: at

    call self%now%copy_from(at)
  end subroutine move_to

  !> A move to x that no driver proposed shows how far each variable must go, which its size at the
  !> start may not have.
  pure subroutine note_move(self, x)
    class(minimax_problem), intent(inout) :: self
    real(wp), intent(in) :: x(:)

    self%typical = max(self%typical, abs(x - self%now%x))
  end subroutine note_move

  !> A variable that started at zero has its size from the first values and slopes. If those turn
  !> out to have been noise, nothing is known of its units, and its size is taken as one.
  subroutine revise_sizes(self)
    class(minimax_problem), intent(inout) :: self
    real(wp), parameter :: telling = 100  !< a change of F over a variable's size, in its noise

    associate (width => self%region%upper_bounds() - self%region%lower_bounds())
      where (abs(self%first_x) <= 0 .and. &
             self%first_slopes*self%typical < telling*self%noise(self%top_function()))
        self%typical = max(self%typical, min(1.0_wp, width))
      end where
    end associate
    self%sizes = max(self%sizes, least_size*self%typical)
    call self%reweigh_constraints()
  end subroutine revise_sizes

  !> Those at the current point. The sizes and the constraints' weights follow them.
  subroutine take_gradients(self, g)
    class(minimax_problem), intent(inout) :: self
    real(wp), intent(in), contiguous :: g(:, :)

    call copy(size(g), g, self%g)
    if (self%has_gradients) then
      self%sizes = max(abs(self%now%x), least_size*self%typical)
    else
      call take_first_sizes(self)
    end if
    call self%reweigh_constraints()
  end subroutine take_gradients

  !> Fill in the value, violation and feasibility of a point from its f.
  pure subroutine evaluate(self, at)
    class(minimax_problem), intent(in) :: self
    type(point), intent(inout) :: at

    at%value = infinity
    at%violation = 0
    at%feasible = .true.
    if (.not. all(is_finite(at%f))) return
    at%value = largest(at%f(:self%m), self%absolute)
    if (self%p == 0) return
    at%violation = maxval(self%weight*self%excess(at))
    at%feasible = all(self%excess(at) <= self%tolerance)
  end subroutine evaluate

  !> How far each nonlinear constraint is beyond its limits.
  pure function excess(self, at)
    class(minimax_problem), intent(in) :: self
    type(point), intent(in) :: at
    real(wp) :: excess(self%p)

    excess = max(0.0_wp, self%floor - at%f(self%m + 1:), at%f(self%m + 1:) - self%ceiling)
  end function excess

  !> Bring the constraints' tolerances and weights up to date with the gradients and the noise.
  subroutine reweigh_constraints(self)
    class(minimax_problem), intent(inout) :: self
    type(point) :: reweighed
    real(wp) :: terms, limit
    integer :: i

    if (self%p == 0) return
    do i = 1, self%p
      self%tolerance(i) = feasibility_tolerance*self%terms(self%m + i) + &
                          feasible_noise*self%noise(self%m + i)
      ! The terms and the noise far from a limit say nothing of those at the limit.
      associate (c => self%now%f(self%m + i))
        limit = merge(self%floor(i), self%ceiling(i), &
                      abs(c - self%floor(i)) < abs(c - self%ceiling(i)))
        if (abs(c - limit)/near_limit > self%tolerance(i)) then
          self%tolerance(i) = min(self%tolerance(i), feasibility_tolerance*abs(limit))
        end if
        ! A value and a gradient that vanish together, far from the limit, are no scale.
        terms = max(abs(c), merge(abs(c - limit), 0.0_wp, is_finite(limit))) + &
                sum(abs(self%g(:, self%m + i))*self%sizes)
      end associate
      self%tolerance(i) = self%tolerance(i) + eps*self%first_terms(i)
      if (terms < tiny(terms)) cycle
      if (terms*self%weight(i) < stale_weight .and. terms*self%weight(i) > 1/stale_weight) cycle
      ! Noise that was measured among larger terms may have shrunk with them.
      self%noise(self%m + i) = self%noise(self%m + i)*min(1.0_wp, terms*self%weight(i))
      self%weight(i) = 1/terms
    end do
    reweighed = self%now
    call self%evaluate(reweighed)
    call self%now%copy_from(reweighed)
  end subroutine reweigh_constraints

  !> f_i, or |f_i| where that is meant.
  pure real(wp) function level(self, i)
    class(minimax_problem), intent(in) :: self
    integer, intent(in) :: i

    level = merge(abs(self%now%f(i)), self%now%f(i), self%absolute(i))
  end function level

  pure integer function top_function(self) result(i)
    class(minimax_problem), intent(in) :: self

    do i = 1, self%m - 1
      if (level(self, i) >= self%now%value) return
    end do
  end function top_function

  !> The largest derivative of any function, for each variable.
  pure function steepness(self) result(slopes)
    class(minimax_problem), intent(in) :: self
    real(wp) :: slopes(self%n)

    slopes = steepest_slopes(self%g(:, :self%m))
  end function steepness

  !> |f_i| + |g_i|'|x|. Rounding x, or the value itself, changes row i by eps/2 times this.
  pure real(wp) function terms(self, i)
    class(minimax_problem), intent(in) :: self
    integer, intent(in) :: i

    terms = abs(self%now%f(i)) + sum(abs(self%g(:, i)*self%now%x))
  end function terms

  !> The values at a trial point, less their first-order change from the current one.
  function without_linear_part(self, trial) result(f)
    class(minimax_problem), intent(in) :: self
    type(point), intent(in) :: trial
    real(wp), allocatable :: f(:)

    allocate (f, mold=trial%f)
    call dot_columns(self%n, size(f), self%g, self%n, trial%x - self%now%x, f)
    f = trial%f - f
  end function without_linear_part

  !> The error of row i: its noise, and never less than rounding.
  pure real(wp) function row_noise(self, i)
    class(minimax_problem), intent(in) :: self
    integer, intent(in) :: i

    row_noise = max(self%noise(i), eps/2*terms(self, i))
  end function row_noise

  !> The outward normal of a row at its upper limit (+i) or its lower one (-i). Rows are numbered as
  !> the multipliers are.
  pure function normal(self, signed)
    class(minimax_problem), intent(in) :: self
    integer, intent(in) :: signed
    real(wp) :: normal(self%n)

    if (abs(signed) > self%m + self%p) then
      normal = self%region%normal(signed - sign(self%m + self%p, signed))
    else
      normal = sign(1, signed)*self%g(:, abs(signed))
    end if
  end function normal

  pure logical function is_equality(self, i)
    class(minimax_problem), intent(in) :: self
    integer, intent(in) :: i

    is_equality = .false.
    if (i > self%m + self%p) then
      is_equality = self%region%is_equality(i - self%m - self%p)
    else if (i > self%m) then
      is_equality = self%floor(i - self%m) >= self%ceiling(i - self%m)
    end if
  end function is_equality

  !> The projection of x on the linear region; or the current point, should that fail.
  function nearest_point(self, x) result(nearest)
    class(minimax_problem), intent(in) :: self
    real(wp), intent(in) :: x(self%n)
    real(wp) :: nearest(self%n)
    integer :: status

    nearest = x
    call self%region%project(nearest, qp_controls(), status)
    if (status /= converged) nearest = self%now%x
  end function nearest_point

  !> A step to x that is meant to end on a bound can miss it by the rounding of the step; or by that
  !> of a subproblem, if the bound has a multiplier or the variable was on it.
  pure subroutine snap_to_bounds(self, x)
    class(minimax_problem), intent(in) :: self
    real(wp), intent(inout) :: x(self%n)
    real(wp) :: slack
    integer :: j

    associate (lower => self%region%lower(self%region%k + 1:), &
               upper => self%region%upper(self%region%k + 1:), &
               u => self%multipliers(size(self%multipliers) - self%n + 1:))
      do j = 1, self%n
        slack = 4*eps*abs(x(j) - self%now%x(j))
        if (abs(u(j)) > 0 .or. self%now%x(j) <= lower(j) .or. self%now%x(j) >= upper(j)) then
          slack = on_bound*(self%sizes(j) + abs(x(j) - self%now%x(j)))
        end if
        if (x(j) - lower(j) <= slack .and. u(j) <= 0) x(j) = lower(j)
        if (upper(j) - x(j) <= slack .and. u(j) >= 0) x(j) = upper(j)
      end do
    end associate
  end subroutine snap_to_bounds

  !> For each variable, whether it has a multiplier for a bound that x is not on.
  pure function is_off_bound(self, x)
    class(minimax_problem), intent(in) :: self
    real(wp), intent(in) :: x(self%n)
    logical :: is_off_bound(self%n)

    associate (lower => self%region%lower(self%region%k + 1:), &
               upper => self%region%upper(self%region%k + 1:), &
               u => self%multipliers(size(self%multipliers) - self%n + 1:))
      is_off_bound = abs(u) > 0 .and. merge(upper - x, x - lower, u > 0) > on_bound*self%sizes
    end associate
  end function is_off_bound

  !> Of each variable, now or at the start.
  pure function largest_sizes(self)
    class(minimax_problem), intent(in) :: self
    real(wp) :: largest_sizes(self%n)

    largest_sizes = max(self%sizes, self%typical)
  end function largest_sizes

  !> The largest |x_j| / max(|x0_j|, 1).
  pure real(wp) function growth(self)
    class(minimax_problem), intent(in) :: self

    growth = maxval(abs(self%now%x)/max(abs(self%first_x), 1.0_wp))
  end function growth

  !> Sizes for very many variables, whose own values are small or large by chance. Each has the
  !> width of its bounds, if that is not far beyond the largest |x_j| or one. Otherwise it has that
  !> common size; or more, if its first slopes were so small beside the others' that its unit must
  !> differ.
  pure function common_sizes(self) result(sizes)
    class(minimax_problem), intent(in) :: self
    real(wp) :: sizes(self%n), widths(self%n), largest, effect
    real(wp), parameter :: far_beyond = 1.0e3_wp, by_chance = 30

    largest = maxval(abs(self%first_x))
    widths = self%region%upper_bounds()/2 - self%region%lower_bounds()/2
    sizes = merge(largest, 1.0_wp, largest > negligible*minval(self%typical))
    where (widths > 0 .and. widths/far_beyond <= max(largest, 1.0_wp)) sizes = 2*widths
    associate (slopes => self%first_slopes)
      effect = norm2(slopes*sizes)/sqrt(real(self%n, wp))/by_chance
      where (slopes*sizes < effect .and. slopes*sizes > negligible*effect .and. widths > sizes)
        sizes = min(effect/slopes, widths)
      end where
    end associate
  end function common_sizes

  !> Take the place of `whole` at its current point, in other variables of size one, along which the
  !> rows have the gradients g. The rounding of its x becomes noise here.
  pure subroutine stand_for(self, whole, g)
    class(minimax_problem), intent(inout) :: self
    type(minimax_problem), intent(in) :: whole
    real(wp), intent(in) :: g(:, :)
    integer :: i

    self%g(:, :) = g
    self%has_gradients = .true.
    associate (at => whole%now)
      self%now = point(self%now%x, at%f, at%value, at%violation, at%feasible)
    end associate
    self%noise(:) = [(whole%row_noise(i), i=1, size(self%noise))]
    self%sizes = 1
    self%typical = 1
    self%weight(:) = whole%weight
    self%tolerance(:) = whole%tolerance
    self%first_value = whole%first_value
  end subroutine stand_for

  !> A variable's typical size is |x0_j|. Where that is zero or next to it, it is the change that
  !> has as much effect on the functions as the other variables have. If the functions do not show
  !> that, as in "minimise t, with f(x) <= t", it is a guess, or the variable's `reach` if less.
  subroutine take_first_sizes(self)
    class(minimax_problem), intent(inout) :: self
    real(wp) :: steepness(self%n), effect, width(self%n)
    real(wp) :: reach(self%n)  !< the move that changes its constraints by their terms, on average
    logical :: known(self%n)
    integer :: i, rows(self%n), steepest

    self%has_gradients = .true.
    steepness = self%steepness()
    self%first_x = self%now%x
    self%first_slopes = steepness
    self%typical = abs(self%now%x)
    known = self%typical > negligible*maxval(self%typical)

    reach = 0
    rows = 0
    do i = self%m + 1, self%m + self%p
      associate (g => abs(self%g(:, i)), terms => self%terms(i))
        if (.not. terms > tiny(terms)/eps) cycle
        known = known .or. g*self%typical > least_size*terms
        reach = reach + g/terms
        where (g > 0) rows = rows + 1
      end associate
    end do
    reach = merge(rows/max(reach, tiny(eps)/eps), infinity, reach > 0 .and. is_finite(reach))

    effect = maxval(steepness*self%typical)
    if (effect <= negligible*maxval(abs(self%now%f(:self%m)))) then
      effect = maxval(abs(self%now%f(:self%m)))
      known = known .and. steepness <= 0
    end if
    if (.not. effect > 0) then
      steepest = maxloc(steepness, 1)
      effect = steepness(steepest)*min(1.0_wp, reach(steepest))
      if (reach(steepest) < 1 .and. effect > 0) self%first_value = min(1.0_wp, effect)
    end if
    where (.not. known .and. steepness > negligible*maxval(steepness))
      self%typical = effect/steepness
      known = .true.
    end where
    if (any(known)) then
      where (.not. known) self%typical = exp(sum(log(self%typical), known)/count(known))
    else
      self%typical = 1
    end if
    where (.not. known) self%typical = min(self%typical, reach)
    width = self%region%upper_bounds() - self%region%lower_bounds()
    where (width > 0 .and. abs(self%now%x) <= 0) self%typical = min(self%typical, width)
    self%sizes = max(self%typical, abs(self%now%x))

    if (abs(self%now%value) > 0) self%first_value = min(1.0_wp, abs(self%now%value))
    do i = 1, self%p
      self%first_terms(i) = min(1.0_wp, self%terms(self%m + i))
    end do
  end subroutine take_first_sizes

end module spona_problem
