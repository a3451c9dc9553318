!> The dual active set method under all the QP and LP solvers.
!>
!> It works in rounds: settle the basic solution, scan all rows, and pivot on a small pool of the
!> violated ones. It ends at a scan that finds none, so the answer is checked on the true data.
module spona_dual_method
  use spona_dependence, only: contradicted, entered, widened
  use spona_kinds, only: eps, infinity, is_finite, wp
  use spona_pivot, only: broke_down, enter_side
  use spona_pricing, only: priced_basis
  use spona_products, only: norm
  use spona_status, only: converged, infeasible, interrupt_watch, interrupted, iteration_limit, &
                          running, stalled
  implicit none (type, external)
  private
  public :: dual_solver

  !> Violations count above a tolerance relative to their terms. It grows in every round that only
  !> chases rounding errors, which ends any cycle at a degenerate vertex.
  real(wp), parameter :: first_tolerance = 8*eps, last_tolerance = 1.0e-9_wp

  type, extends(priced_basis) :: dual_solver
    type(interrupt_watch) :: watch
    integer :: status = running
    integer :: pivots = 0       !< sides that have entered since `start`
    integer :: most_pivots = 0
    real(wp) :: progress = 0    !< a round ends when the pool's violations have fallen by this
    integer :: conflict = 0     !< the place of the side that proved infeasibility
    real(wp), allocatable :: start_u(:)
  contains
    procedure :: reserve, start, restart, run, get_multipliers, get_certificate
  end type dual_solver

contains

  !> Allocate everything. The caller then sets the rows and the metric, and calls `start`.
  subroutine reserve(self, n, first_rows, second_rows, levelled, dense_metric, stat)
    class(dual_solver), intent(inout) :: self
    integer, intent(in) :: n, first_rows, second_rows, levelled
    logical, intent(in) :: dense_metric
    integer, intent(out) :: stat

    ! The more a scan costs beside a pivot, the more is made of each.
    self%batch = n/2 + 16 + min(first_rows/100, 2000)
    self%progress = min(0.3_wp, 0.05_wp + n/1000.0_wp, 15*real(n + 10, wp)/max(first_rows, 1))
    self%most_pivots = 200*(n + 10)
    call self%rows%reserve(n, first_rows, second_rows, levelled, stat)
    if (stat == 0) call self%metric%reserve(n, dense_metric, stat)
    if (stat == 0) call self%reserve_basis(2*self%batch, stat)
    if (stat /= 0) return
    allocate (self%products(self%rows%count), self%sides(self%rows%count + size(self%pool%entry)), &
              self%start_u(size(self%pool%entry)), stat=stat)
  end subroutine reserve

  !> Solve, starting from the equalities and a guess at the active sides with their multipliers.
  subroutine start(self, guess, multipliers, centre)
    class(dual_solver), intent(inout) :: self
    integer, intent(in) :: guess(:)
    real(wp), intent(in) :: multipliers(:)
    real(wp), intent(in), optional :: centre(:)  !< where t = 0, if not at x = 0

    call load(self, guess, multipliers)
    call run_from_origin(self, centre)
  end subroutine start

  !> Solve again after the rows or the metric have changed, from the last active set.
  subroutine restart(self)
    class(dual_solver), intent(inout) :: self

    if (self%status /= converged) self%factor%size = 0
    call reload(self)
    call run_from_origin(self)
  end subroutine restart

  subroutine run_from_origin(self, centre)
    class(dual_solver), intent(inout) :: self
    real(wp), intent(in), optional :: centre(:)

    self%x = 0
    if (present(centre)) self%x = centre
    self%t = 0
    self%y = 0
    self%z = 0
    self%sizes = 0
    self%longest_move = 0
    self%pivots = 0
    if (allocated(self%rows%given_lower)) deallocate (self%rows%given_lower, self%rows%given_upper)
    call self%run()
  end subroutine run_from_origin

  !> Factor the active sides afresh. A row that was an equality takes the side that it pressed on.
  subroutine reload(self)
    class(dual_solver), intent(inout) :: self
    integer :: j, guess(self%factor%size)
    real(wp) :: multipliers(self%factor%size)

    do j = 1, size(guess)
      guess(j) = merge(-1, 1, self%u(j) < 0 .and. .not. self%is_function(self%place(j)))
      guess(j) = guess(j)*self%side_of(j)
      multipliers(j) = abs(self%multiplier_of(j))
    end do
    call load(self, guess, multipliers)
  end subroutine reload

  subroutine load(self, guess, multipliers)
    class(dual_solver), intent(inout) :: self
    integer, intent(in) :: guess(:)
    real(wp), intent(in) :: multipliers(:)
    integer :: i, k, p, top

    call self%pool%clear()
    k = 0
    do i = self%rows%levelled + 1, self%rows%count
      if (self%rows%is_equality(i) .and. k < self%rows%n) call list(i, 0.0_wp)
    end do
    do i = 1, size(guess)
      if (k + 1 >= size(self%start_u) .or. self%rows%is_equality(guess(i))) cycle
      if (is_finite(self%rows%limit(guess(i)))) call list(guess(i), multipliers(i))
    end do
    if (self%rows%levelled > 0 .and. all(abs(self%sides(:k)) > self%rows%levelled)) then
      top = minloc(self%rows%upper(:self%rows%levelled), 1)
      i = -maxloc(self%rows%lower(:self%rows%levelled), 1)
      call list(merge(i, top, self%rows%limit(i) < self%rows%limit(top)), 1.0_wp)
    end if

    self%pool%rho = 0
    call self%pool%admit(self%rows, self%metric, self%sides(:k))
    if (self%rows%levelled > 0) call self%pool%set_rho(self%rows, first_rho())
    call self%refactor(self%start_u(:k))

  contains

    subroutine list(side, multiplier)
      integer, intent(in) :: side
      real(wp), intent(in) :: multiplier

      if (self%pool%holds(side)) return
      self%pool%holds(side) = .true.
      k = k + 1
      self%sides(k) = side
      self%start_u(k) = multiplier
    end subroutine list

    real(wp) function first_rho()
      first_rho = 0
      do p = 1, k
        if (.not. self%is_function(p)) cycle
        first_rho = first_rho + max(self%start_u(p), 1.0e-5_wp)*self%pool%entry(p)%steepness
      end do
      if (first_rho < tiny(eps)) first_rho = 1
    end function first_rho

  end subroutine load

  !> Iterate from the present basis. Finite limits and the weight may have changed since the last
  !> call, but not the normals or the metric.
  subroutine run(self)
    class(dual_solver), intent(inout) :: self
    logical :: thorough, was_thorough
    integer :: round, reviews

    self%status = running
    self%tolerance = first_tolerance
    thorough = .true.
    reviews = 0
    do round = 1, 200*(self%rows%n + 10) + self%rows%count
      was_thorough = thorough
      call self%settle(thorough, min(self%tolerance, 1.0e-13_wp))
      if (.not. (all(is_finite(self%x)) .and. is_finite(self%z))) exit
      call self%scan_rows()
      call self%watch%spend(real(self%rows%n, wp)*self%rows%count)
      call pivot_on_pool(self, thorough)
      if (self%status == converged) then
        reviews = reviews + 1
        call review(self, reviews, was_thorough)
        thorough = .true.
      end if
      if (self%status == converged) return
      call self%take_move()
      if (self%status /= running) return
      if (round > 20 .and. .not. thorough) self%tolerance = min(2*self%tolerance, last_tolerance)
    end do
    self%status = stalled
  end subroutine run

  !> No row is violated. Go on all the same if a row was widened by more than rounding at this
  !> point, or if stationarity has drifted.
  subroutine review(self, reviews, was_thorough)
    class(dual_solver), intent(inout) :: self
    integer, intent(in) :: reviews
    logical, intent(in) :: was_thorough
    integer, parameter :: most_reviews = 6
    real(wp) :: allowance

    allowance = merge(0.0_wp, 1.0e-12_wp, reviews == 1)
    if (self%rows%undo_large_widening(self%sizes, 1.0e-10_wp, allowance)) then
      self%status = merge(running, stalled, reviews < most_reviews)
    else if (.not. was_thorough .and. reviews < most_reviews/2) then
      if (.not. self%is_stationary()) self%status = running
    end if
  end subroutine review

  !> Step 3 of Luksan's Algorithm 4.1 and Case 1 of Popescu's, on the pool.
  !> `moved` tells whether the round did more than chase rounding errors.
  subroutine pivot_on_pool(self, moved)
    class(dual_solver), intent(inout) :: self
    logical, intent(out) :: moved
    real(wp) :: violation, first_violation, longest
    integer :: place, outcome, steps
    logical :: any_violated

    moved = .false.
    any_violated = .false.
    longest = 0
    first_violation = 0
    steps = 0
    do while (steps <= 4*self%batch)
      call self%pool%most_violated(self%y, self%tolerance, 8*eps*longest, place, violation)
      if (place == 0 .or. violation < self%progress*first_violation) exit
      any_violated = .true.
      if (self%pivots >= self%most_pivots) self%status = iteration_limit
      if (self%watch%fired) self%status = interrupted
      if (self%status /= running) return
      if (level_is_out_of_scale(self, place)) then
        moved = .true.
        return
      end if
      moved = moved .or. violation > last_tolerance*self%pool%entry(place)%terms
      call enter_side(self, place, violation, steps == 0, outcome)
      call self%watch%spend(4*real(self%pool%height, wp)*self%pool%size)
      select case (outcome)
      case (entered)
        if (steps == 0) first_violation = violation
        steps = steps + 1
        self%pivots = self%pivots + 1
        longest = max(longest, norm(self%pool%height, self%y))
        if (.not. longest < infinity) self%status = stalled
      case (widened)
        call reload(self)
        moved = .true.
        return
      case (contradicted)
        self%conflict = place
        self%status = infeasible
      case (broke_down)
        self%status = stalled
      case default
        continue
      end select
      if (self%status /= running) return
    end do
    self%longest_move = max(self%longest_move, longest)
    if (.not. any_violated) self%status = converged
    if (.not. moved .and. steps > 0) self%tolerance = min(2*self%tolerance, last_tolerance)
    moved = longest > max(1.0e-9_wp*norm(self%rows%n, self%t), &
                          1.0e3_wp*eps*norm(self%factor%size, self%u))
  end subroutine pivot_on_pool

  !> Refactor with a new unit of the level if the gradients have outgrown the old one.
  logical function level_is_out_of_scale(self, place)
    class(dual_solver), intent(inout) :: self
    integer, intent(in) :: place
    real(wp) :: rho
    integer :: j, k

    level_is_out_of_scale = .false.
    if (self%rows%levelled == 0) return
    rho = self%fitting_rho(place)
    if (rho < 1.0e3_wp*self%pool%rho .and. rho > 1.0e-6_wp*self%pool%rho) return
    level_is_out_of_scale = .true.
    call self%take_move()
    k = self%factor%size
    do j = 1, k
      self%start_u(self%place(j)) = self%multiplier_of(j)
    end do
    call self%pool%set_rho(self%rows, rho)
    call self%refactor(self%start_u(:k))
  end function level_is_out_of_scale

  !> One multiplier a row: positive at an upper limit, negative at a lower one.
  subroutine get_multipliers(self, multipliers)
    class(dual_solver), intent(in) :: self
    real(wp), intent(out) :: multipliers(self%rows%count)
    real(wp) :: total
    integer :: j, side

    multipliers = 0
    total = 0
    do j = 1, self%factor%size
      side = self%side_of(j)
      if (self%u(j) < 0 .and. .not. self%rows%is_equality(side)) cycle
      multipliers(abs(side)) = multipliers(abs(side)) + sign(1, side)*self%multiplier_of(j)
      if (abs(side) <= self%rows%levelled) total = total + self%multiplier_of(j)
    end do
    if (total > 0) multipliers = multipliers/total
  end subroutine get_multipliers

  !> After `infeasible`: weights, signed like multipliers, under which the normals add up to zero
  !> and the limits to less than zero.
  subroutine get_certificate(self, weights)
    class(dual_solver), intent(in) :: self
    real(wp), intent(out) :: weights(self%rows%count)
    integer :: j, side

    weights = 0
    associate (new => self%pool%entry(self%conflict))
      weights(abs(new%side)) = sign(1, new%side)
      do j = 1, self%factor%size
        side = self%side_of(j)
        weights(abs(side)) = weights(abs(side)) - sign(1, side)*self%work(j)* &
                             (new%length/self%pool%entry(self%place(j))%length)
      end do
    end associate
  end subroutine get_certificate

end module spona_dual_method
