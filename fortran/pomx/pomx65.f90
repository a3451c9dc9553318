!> POMX65: the compact variable metric method, Algorithm 3.1 of Luksan 1985.
module spona_pomx65
  use spona_active_constraints, only: active_constraints
  use spona_active_functions, only: active_functions
  use spona_descent, only: descent_solver
  use spona_kinds, only: eps, wp
  use spona_metric_update, only: update_metric
  use spona_products, only: add_columns, dot, dot_columns
  use spona_status, only: converged, out_of_memory, stalled
  implicit none (type, external)
  private
  public :: compact_solver

  real(wp), parameter :: default_eps0 = 0.1_wp
  !> The paper restarts "after a certain number of iterations"; 5 n fits its tables best.
  integer, parameter :: restart_after = 5

  !> Where Steps 8 to 16 lead.
  integer, parameter :: found_direction = 1, needs_smaller_eps = 2, found_solution = 3

  type, extends(descent_solver) :: compact_solver
    type(active_constraints) :: constraints
    type(active_functions) :: functions
    real(wp) :: longest = 0  !< alpha_2
    integer :: new = 0       !< NEW: the side that alpha_2 reaches
  contains
    procedure :: begin, propose, learn, restart
  end type compact_solver

contains

  subroutine begin(self)
    class(compact_solver), intent(inout), target :: self
    integer :: stat

    if (self%controls%eps0 < 0) self%controls%eps0 = default_eps0
    if (self%controls%restart < 0) self%controls%restart = restart_after*self%n
    call self%reserve_descent(stat)
    if (stat == 0) call self%constraints%reserve(self%n, stat)
    if (stat == 0) call self%functions%reserve(self%n, stat)
    if (stat == 0) call self%restart()
    if (stat /= 0) call self%finish(out_of_memory)
  end subroutine begin

  !> Step 2.
  subroutine restart(self)
    class(compact_solver), intent(inout), target :: self

    call self%constraints%restart(self%region, self%now%x, self%controls%eps1)
  end subroutine restart

  !> Steps 5 to 17.
  recursive subroutine propose(self)
    class(compact_solver), intent(inout), target :: self
    real(wp) :: epsilon, width
    integer :: outcome, attempt

    epsilon = self%controls%eps0
    do attempt = 1, 400 + 20*(self%n + self%region%k)
      width = self%active_width(epsilon)
      call find_direction(self, width, epsilon <= self%controls%eps5, outcome)
      if (outcome == found_solution) then
        call self%finish(converged)
        return
      else if (outcome == needs_smaller_eps) then  ! Step 13
        if (epsilon <= self%controls%eps5) exit
        epsilon = epsilon/10
      else if (can_move(self)) then
        self%alpha = min(1.0_wp, self%first_step(width), self%longest)  ! (3.10)
        call self%try_step(self%alpha*self%direction)
        return
      end if
    end do
    call self%recover(stalled)
  end subroutine propose

  !> Steps 7 to 16, for one value of eps.
  subroutine find_direction(self, width, last_chance, outcome)
    class(compact_solver), intent(inout) :: self
    real(wp), intent(in) :: width
    logical, intent(in) :: last_chance
    integer, intent(out) :: outcome
    real(wp) :: least
    integer :: weakest
    logical :: removed  ! REM

    removed = .false.
    outcome = needs_smaller_eps
    do
      if (.not. chose_functions(self, width, last_chance)) return
      call self%functions%solve(self%reduced)
      if (.not. removed .and. self%functions%independence < self%controls%eps6) then  ! Step 9
        call drop_weakest_function(self, removed)
      end if
      call measure_direction(self, weakest, least)
      if (removed .and. .not. last_chance) then  ! Step 12
        if (self%level + self%controls%eps5 > 0) return
      end if
      if (.not. self%is_negligible()) exit  ! Step 14
      if (least + self%controls%eps5 > 0) then  ! Step 15
        if (.not. self%is_plausibly_optimal()) exit
        outcome = found_solution
        return
      end if
      call self%constraints%remove(weakest)  ! Step 16
      removed = .true.
    end do
    ! Section 2 asks for z < F; the test of Step 18 can be met only with this margin.
    if (self%level < -self%controls%eps2*self%descent) outcome = found_direction
  end subroutine find_direction

  !> Step 8. It fails on dependent gradients, unless no smaller eps could separate them.
  logical function chose_functions(self, width, last_chance)
    class(compact_solver), intent(inout) :: self
    real(wp), intent(in) :: width
    logical, intent(in) :: last_chance
    real(wp) :: gap
    integer :: i, side

    self%functions%factor%size = 0
    chose_functions = .false.
    do i = 1, self%m
      do side = 1, merge(-1, 1, self%absolute(i)), -2
        gap = self%now%value - side*self%now%f(i)
        if (gap > width) cycle
        if (self%functions%added(side*i, gap, self%g(:, i), &
                                 self%constraints%s(:, :self%constraints%free), &
                                 self%controls%eps5)) cycle
        if (.not. last_chance) return
      end do
    end do
    chose_functions = .true.
  end function chose_functions

  !> Step 10.
  subroutine drop_weakest_function(self, removed)
    class(compact_solver), intent(inout) :: self
    logical, intent(inout) :: removed
    integer :: k

    k = minloc(self%functions%u(:self%functions%factor%size), 1)
    if (self%functions%u(k) + self%controls%eps5 > 0) return
    call self%functions%remove(k)
    call self%functions%solve(self%reduced)
    removed = .true.
  end subroutine drop_weakest_function

  !> Step 11, and the multipliers v of Step 15.
  subroutine measure_direction(self, weakest, least)
    class(compact_solver), intent(inout) :: self
    integer, intent(out) :: weakest
    real(wp), intent(out) :: least
    integer :: j

    self%descent = dot(self%constraints%free, self%reduced, self%reduced)
    self%level = self%functions%level
    self%multipliers = 0
    do j = 1, self%functions%factor%size
      associate (side => self%functions%sides(j), u => self%functions%u(j))
        self%multipliers(abs(side)) = self%multipliers(abs(side)) + sign(1, side)*u
      end associate
    end do
    call self%combine_gradients(self%gradient)
    call self%constraints%find_multipliers(self%region, self%gradient, &
                                           self%multipliers(self%m + 1:), weakest, least)
    call self%assess()
  end subroutine measure_direction

  !> Step 17. A side that leaves no room for a step joins J at once.
  logical function can_move(self)
    class(compact_solver), intent(inout) :: self

    associate (n => self%n, j => self%constraints)
      self%direction = 0
      call add_columns(n, j%free, 1.0_wp, j%s, n, self%reduced, self%direction)
      call self%region%longest_step(self%now%x, self%direction, j%sides(:j%factor%size), &
                                    self%longest, self%new)
      can_move = self%new == 0 .or. any(self%longest*abs(self%direction) > 1.0e4_wp*eps*self%sizes)
      if (.not. can_move) call j%add(self%region, self%new)
      if (can_move) call dot_columns(n, self%m, self%g, n, self%direction, self%slopes)
    end associate
  end function can_move

  !> Steps 19, 20, 3, 4 and 6.
  subroutine learn(self)
    class(compact_solver), intent(inout), target :: self

    if (self%restart_is_due()) then
      call self%restart()
      return
    end if
    self%reduced = self%alpha*self%reduced
    call update_metric(self%constraints%s(:, :self%constraints%free), self%reduced, self%change, &
                       self%controls)
    if ((self%longest - self%alpha)*norm2(self%direction) <= self%controls%eps1) then
      call self%constraints%add(self%region, self%new)
    end if
  end subroutine learn

end module spona_pomx65
