!> The dual active set method under all the QP and LP solvers.
!>
!> It works in rounds: settle the basic solution, scan all rows, and pivot on a small pool of the
!> violated ones. It ends at a scan that finds none, so the answer is checked on the true data.
module spona_dual_method
  use spona_basis, only: least_rho
  use spona_dependence, only: contradicted, entered, widened
  use spona_kinds, only: eps, infinity, is_finite, wp
  use spona_pivot, only: broke_down, enter_side
  use spona_pricing, only: row_pricing
  use spona_products, only: norm
  use spona_refinement, only: refined_basis
  use spona_status, only: converged, infeasible, interrupt_watch, interrupted, iteration_limit, &
                          running, stalled
  implicit none (type, external)
  private
  public :: dual_solver

  !> Violations count above a tolerance relative to their terms. It grows in every round that only
  !> chases rounding errors, which ends any cycle at a degenerate vertex.
  real(wp), parameter :: first_tolerance = 8*eps, last_tolerance = 1.0e-9_wp
  integer, parameter :: patient_rounds = 20  !< after these it grows unless a round moves x
  !> It grows too, by this factor, in each review after the first few that finds drift.
  real(wp), parameter :: review_growth = 100
  integer, parameter :: patient_reviews = 2, most_reviews = 8
  real(wp), parameter :: multiplier_tolerance = 1.0e-13_wp  !< the most that it allows a multiplier
  real(wp), parameter :: move_rounding = 8*eps  !< of a slack, relative to the longest move
  !> A round has moved x if it went these shares of t and of the multipliers.
  real(wp), parameter :: real_move(2) = [1.0e-9_wp, 1.0e3_wp*eps]
  !> The unit of the level is kept while the fitting one is within these multiples of it.
  real(wp), parameter :: tolerable_rho(2) = [1.0e-6_wp, 1.0e3_wp]
  !> After the first review a row may stay widened by this, as if x were of size one.
  real(wp), parameter :: lasting_widening = 1.0e-12_wp

  type, extends(refined_basis) :: dual_solver
    type(row_pricing) :: pricing
    type(interrupt_watch) :: watch
    integer :: status = running
    integer :: pivots = 0       !< sides that have entered since `start`
    integer :: most_pivots = 0
    !> A round ends when the pool's violations have fallen by this.
    real(wp), private :: progress = 0
    integer, private :: conflict = 0   !< the place of the side that proved infeasibility
  contains
    procedure :: reserve, start, restart, resume, run, get_multipliers, get_certificate
  end type dual_solver

contains

  !> Allocate everything. The caller then sets the rows and the metric, and calls `start`.
  subroutine reserve(self, n, first_rows, second_rows, function_rows, dense_metric, stat)
    class(dual_solver), intent(inout) :: self
    integer, intent(in) :: n, first_rows, second_rows, function_rows
    logical, intent(in) :: dense_metric
    integer, intent(out) :: stat
    integer :: batch

    ! The more a scan costs beside a pivot, the more sides it pools, and the further their
    ! violations must fall before the next. The constants were tuned for speed.
    batch = n/2 + 16 + min(first_rows/100, 2000)
    self%progress = min(0.3_wp, 0.05_wp + n/1000.0_wp, 15*real(n + 10, wp)/max(first_rows, 1))
    self%most_pivots = 200*(n + 10)
    call self%rows%reserve(n, first_rows, second_rows, function_rows, stat)
    if (stat == 0) call self%metric%reserve(n, dense_metric, stat)
    if (stat == 0) call self%reserve_basis(2*batch, stat)
    if (stat == 0) call self%pricing%reserve(batch, self%rows%count, stat)
  end subroutine reserve

  !> Solve, starting from the equalities and a guess at the active sides with their multipliers.
  subroutine start(self, guess, multipliers, origin)
    class(dual_solver), intent(inout) :: self
    integer, intent(in) :: guess(:)
    real(wp), intent(in), optional :: multipliers(:)  !< zero if absent
    real(wp), intent(in), optional :: origin(:)  !< where t = 0, if not at x = 0

    call load(self, guess, multipliers)
    call run_from_origin(self, origin)
  end subroutine start

  !> Solve again after the rows or the metric have changed, from the last active set.
  subroutine restart(self)
    class(dual_solver), intent(inout) :: self

    if (self%status /= converged) self%factor%size = 0
    call reload(self)
    call run_from_origin(self)
  end subroutine restart

  !> Solve again after only the limits or q have changed. The factors are kept, unless an active
  !> side has lost its limit. An equality that is new enters as any violated side does.
  subroutine resume(self)
    class(dual_solver), intent(inout) :: self
    integer :: j

    do j = 1, self%factor%size
      if (is_finite(self%rows%limit(self%side_of(j)))) cycle
      call self%restart()
      return
    end do
    call self%pool%drop_waiting()
    self%u = 0
    call run_from_origin(self)
  end subroutine resume

  subroutine run_from_origin(self, origin)
    class(dual_solver), intent(inout) :: self
    real(wp), intent(in), optional :: origin(:)

    self%x = 0
    if (present(origin)) self%x = origin
    self%t = 0
    self%y = 0
    self%z = 0
    self%sizes = 0
    self%longest_move = 0
    self%pivots = 0
    call self%rows%keep_limits()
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
    real(wp), intent(in), optional :: multipliers(:)
    integer :: sides(size(self%pool%entry)), i, k, p, top
    real(wp) :: start_u(size(self%pool%entry)), known

    known = 0
    call self%pool%clear()
    k = 0
    do i = self%rows%function_rows + 1, self%rows%count
      if (self%rows%lower(i) >= self%rows%upper(i) .and. k < self%rows%n) call list(i, 0.0_wp)
    end do
    do i = 1, size(guess)
      if (k + 1 >= size(start_u) .or. self%rows%is_equality(guess(i))) cycle
      if (present(multipliers)) known = multipliers(i)
      if (is_finite(self%rows%limit(guess(i)))) call list(guess(i), known)
    end do
    if (self%rows%function_rows > 0 .and. all(abs(sides(:k)) > self%rows%function_rows)) then
      top = minloc(self%rows%upper(:self%rows%function_rows), 1)
      i = -maxloc(self%rows%lower(:self%rows%function_rows), 1)
      call list(merge(i, top, self%rows%limit(i) < self%rows%limit(top)), 1.0_wp)
    end if

    self%pool%rho = 0
    call self%pool%admit(self%rows, self%metric, sides(:k), self%watch)
    k = self%pool%size
    if (self%rows%function_rows > 0) call self%pool%set_rho(self%rows, first_rho())
    call self%refactor(start_u(:k), self%watch)

  contains

    subroutine list(side, multiplier)
      integer, intent(in) :: side
      real(wp), intent(in) :: multiplier

      if (self%pool%holds(side)) return
      self%pool%holds(side) = .true.
      k = k + 1
      sides(k) = side
      start_u(k) = multiplier
    end subroutine list

    real(wp) function first_rho()
      first_rho = 0
      do p = 1, k
        if (.not. self%is_function(p)) cycle
        first_rho = first_rho + max(start_u(p), least_rho)*self%pool%entry(p)%steepness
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
    self%pricing%tolerance = first_tolerance
    thorough = .true.
    reviews = 0
    do round = 1, 200*(self%rows%n + 10) + self%rows%count
      if (self%watch%fired) self%status = interrupted  ! the basis may be incomplete
      if (self%status /= running) return
      was_thorough = thorough
      call self%settle(thorough, min(self%pricing%tolerance, multiplier_tolerance))
      if (.not. (all(is_finite(self%x)) .and. is_finite(self%z))) exit
      call self%pricing%scan_rows(self)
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
      if (round > patient_rounds .and. .not. thorough) then
        self%pricing%tolerance = min(2*self%pricing%tolerance, last_tolerance)
      end if
    end do
    self%status = stalled
  end subroutine run

  !> No row is violated. Go on all the same if a row was widened by more than rounding at this
  !> point, or if stationarity has drifted.
  subroutine review(self, reviews, was_thorough)
    class(dual_solver), intent(inout) :: self
    integer, intent(in) :: reviews
    logical, intent(in) :: was_thorough
    logical :: any_restored

    any_restored = .false.
    if (self%rows%is_widened()) then
      call self%rows%undo_large_widening(self%sizes, self%metric%size_one(), &
                                         merge(0.0_wp, lasting_widening, reviews == 1), &
                                         any_restored)
    end if
    if (.not. any_restored) then
      if (was_thorough) return
      if (self%is_stationary(lenient=reviews > patient_reviews)) return
      ! Pivots on rounding errors have spoilt the multipliers, and may do so again.
      if (reviews > patient_reviews) then
        self%pricing%tolerance = min(review_growth*self%pricing%tolerance, last_tolerance)
      end if
    end if
    self%status = merge(running, stalled, reviews < most_reviews)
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
    do while (steps <= 4*self%pricing%batch)
      call self%pool%most_violated(self%y, self%pricing%tolerance, move_rounding*longest, place, &
                                   violation)
      if (place == 0 .or. violation < self%progress*first_violation) exit
      any_violated = .true.
      if (self%pivots >= self%most_pivots) self%status = iteration_limit
      if (self%watch%fired) self%status = interrupted
      if (self%status /= running) return
      if (level_is_out_of_scale(self, place)) then
        call rescale_level(self, self%fitting_rho(place))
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
    if (.not. moved .and. steps > 0) then
      self%pricing%tolerance = min(2*self%pricing%tolerance, last_tolerance)
    end if
    moved = longest > max(real_move(1)*norm(self%rows%n, self%t), &
                          real_move(2)*norm(self%factor%size, self%u))
  end subroutine pivot_on_pool

  !> Whether the gradients, with the one at `place`, have outgrown the unit of the level.
  pure logical function level_is_out_of_scale(self, place)
    class(dual_solver), intent(in) :: self
    integer, intent(in) :: place
    real(wp) :: rho

    level_is_out_of_scale = .false.
    if (self%rows%function_rows == 0) return
    rho = self%fitting_rho(place)
    level_is_out_of_scale = .not. (rho > tolerable_rho(1)*self%pool%rho .and. &
                                   rho < tolerable_rho(2)*self%pool%rho)
  end function level_is_out_of_scale

  subroutine rescale_level(self, rho)
    class(dual_solver), intent(inout) :: self
    real(wp), intent(in) :: rho
    real(wp) :: u_by_place(self%factor%size)
    integer :: j

    call self%take_move()
    do j = 1, size(u_by_place)
      u_by_place(self%place(j)) = self%multiplier_of(j)
    end do
    call self%pool%set_rho(self%rows, rho)
    call self%refactor(u_by_place, self%watch)
  end subroutine rescale_level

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
      if (abs(side) <= self%rows%function_rows) total = total + self%multiplier_of(j)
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
        weights(abs(side)) = weights(abs(side)) - sign(1, side)*self%dual_step(j)* &
                             (new%length/self%pool%entry(self%place(j))%length)
      end do
    end associate
  end subroutine get_certificate

end module spona_dual_method
