!> POMX65: the compact variable metric method, Algorithm 3.1 of L. Luksan, Kybernetika 21 (1985).
!> docs/algorithm.md states its steps, and maps the paper's symbols to the variables here.
!>
!> The columns of S span the null space of the active constraints J, and S S' stands for the inverse
!> Hessian there. For the nearly active functions I_eps, with gradients B, the direction is
!>
!>   s = -S g~,   g~ = S'B u,   where   f + B's = z e   and   e'u = 1.
!>
!> So they all reach one level z to first order. That takes only one linear system.
module spona_pomx65
  use spona_active_constraints, only: active_constraints
  use spona_active_functions, only: active_functions
  use spona_descent, only: active_width, descent_precision, descent_search
  use spona_driver, only: claim_minimum, driver, give_up
  use spona_kinds, only: eps, wp
  use spona_lagrangian, only: combine_gradients
  use spona_metric_update, only: update_metric
  use spona_problem, only: point
  use spona_products, only: add_columns, dot, dot_columns
  use spona_status, only: out_of_memory, stalled
  implicit none (type, external)
  private
  public :: compact_driver

  real(wp), parameter :: default_eps0 = 0.1_wp
  !> The paper restarts "after a certain number of iterations"; 5 n fits its tables best.
  integer, parameter :: restart_after = 5

  !> Where Steps 8 to 16 lead.
  integer, parameter :: found_direction = 1, needs_smaller_eps = 2, found_solution = 3

  !> A step of fewer roundings of x than this leaves no room before a constraint.
  real(wp), parameter :: no_room = 1.0e4_wp*eps

  type, extends(driver) :: compact_driver
    private
    type(descent_search) :: search
    type(active_constraints) :: constraints  !< J
    type(active_functions) :: functions      !< I_eps
    real(wp) :: epsilon = 0
    real(wp) :: alpha_1 = 0
    real(wp) :: longest = 0                  !< alpha_2
    integer :: new = 0                       !< NEW: the side that alpha_2 reaches
  contains
    procedure :: begin, propose, judge, learn
    procedure :: resume => restart
  end type compact_driver

contains

  subroutine begin(self)
    class(compact_driver), intent(inout), target :: self
    integer :: stat

    if (self%controls%eps0 < 0) self%controls%eps0 = default_eps0
    if (self%controls%restart < 0) self%controls%restart = restart_after*self%problem%n
    self%precision = descent_precision(self%controls)
    call self%search%reserve(self%problem, stat)
    if (stat == 0) call self%constraints%reserve(self%problem%n, stat)
    if (stat == 0) call self%functions%reserve(self%problem%n, stat)
    if (stat == 0) call restart(self)
    if (stat /= 0) call self%next%fail(out_of_memory)
  end subroutine begin

  !> Step 2.
  subroutine restart(self)
    class(compact_driver), intent(inout), target :: self

    associate (problem => self%problem)
      call self%constraints%restart(problem%region, problem%now%x, self%controls%eps1)
    end associate
    self%search%since_restart = 0
  end subroutine restart

  !> Where the paper's algorithm fails, try once more with a fresh metric.
  recursive subroutine recover(self)
    class(compact_driver), intent(inout), target :: self

    if (self%next%action /= give_up .or. self%search%since_restart == 0) return
    call restart(self)
    call self%propose()
  end subroutine recover

  !> Steps 5 to 17.
  recursive subroutine propose(self)
    class(compact_driver), intent(inout), target :: self
    real(wp) :: width
    integer :: outcome, attempt
    logical :: has_room

    self%epsilon = self%controls%eps0
    ! Each attempt divides eps by ten or adds a side to J; the limit only guards against a cycle.
    do attempt = 1, 400 + 20*size(self%problem%multipliers(self%problem%m + 1:))
      width = active_width(self%problem, self%epsilon)
      call find_direction(self, width, self%epsilon <= self%controls%eps5, outcome)
      if (outcome == found_solution) then
        self%next%action = claim_minimum
        return
      else if (outcome == needs_smaller_eps) then  ! Step 13
        if (self%epsilon <= self%controls%eps5) exit
        self%epsilon = self%epsilon/10
      else
        call find_longest_step(self, has_room)
        if (has_room) then  ! (3.10)
          associate (members => self%functions%sides(:self%functions%members()))
            self%alpha_1 = self%search%first_step(self%problem, width, members)
          end associate
          call self%search%start(min(1.0_wp, self%alpha_1, self%longest), self%next)
          return
        end if
        call self%constraints%add(self%problem%region, self%new)
      end if
    end do
    call self%next%fail(stalled)
    call recover(self)
  end subroutine propose

  !> Steps 7 to 16, for one value of eps.
  subroutine find_direction(self, width, last_chance, outcome)
    class(compact_driver), intent(inout) :: self
    real(wp), intent(in) :: width
    logical, intent(in) :: last_chance  !< eps can be reduced no further
    integer, intent(out) :: outcome
    real(wp) :: least
    integer :: weakest
    logical :: removed  ! REM
    logical :: independent

    removed = .false.
    outcome = needs_smaller_eps
    do
      call choose_functions(self, width, last_chance, independent)
      if (.not. (independent .or. last_chance)) return
      call self%functions%solve(self%search%reduced)
      if (.not. removed .and. self%functions%independence < self%controls%eps6) then  ! Step 9
        call drop_weakest_function(self, removed)
      end if
      call measure_direction(self, weakest, least)
      if (removed .and. .not. last_chance) then  ! Step 12
        if (self%search%level + self%controls%eps5 > 0) return
      end if
      if (.not. self%search%is_negligible(self%problem, self%controls)) exit  ! Step 14
      if (least + self%controls%eps5 > 0) then  ! Step 15
        outcome = found_solution
        return
      end if
      call self%constraints%remove(weakest)  ! Step 16
      removed = .true.
    end do
    ! Section 2 asks for z < F; the test of Step 18 can be met only with this margin.
    if (self%search%level < -self%controls%eps2*self%search%descent) outcome = found_direction
  end subroutine find_direction

  !> Step 8. It stops at a dependent gradient, or at the last chance leaves that one out.
  subroutine choose_functions(self, width, last_chance, independent)
    class(compact_driver), intent(inout) :: self
    real(wp), intent(in) :: width
    logical, intent(in) :: last_chance
    logical, intent(out) :: independent
    real(wp) :: gap
    integer :: i, side

    call self%functions%clear()
    independent = .true.
    associate (problem => self%problem, j => self%constraints)
      do i = 1, problem%m
        do side = 1, merge(-1, 1, problem%absolute(i)), -2
          gap = problem%now%value - side*problem%now%f(i)
          if (gap > width) cycle
          call self%functions%add(side*i, gap, problem%g(:, i), j%s(:, :j%free), &
                                  self%controls%eps5, independent)
          if (.not. (independent .or. last_chance)) return
        end do
      end do
    end associate
  end subroutine choose_functions

  !> Step 10.
  subroutine drop_weakest_function(self, removed)
    class(compact_driver), intent(inout) :: self
    logical, intent(inout) :: removed
    integer :: k

    k = minloc(self%functions%u(:self%functions%members()), 1)
    if (self%functions%u(k) + self%controls%eps5 > 0) return
    call self%functions%remove(k)
    call self%functions%solve(self%search%reduced)
    removed = .true.
  end subroutine drop_weakest_function

  !> Step 11, and the multipliers v of Step 15.
  subroutine measure_direction(self, weakest, least)
    class(compact_driver), intent(inout) :: self
    integer, intent(out) :: weakest
    real(wp), intent(out) :: least
    real(wp) :: gradient(self%problem%n)
    integer :: j

    self%search%descent = dot(self%constraints%free, self%search%reduced, self%search%reduced)
    self%search%level = self%functions%level
    associate (multipliers => self%problem%multipliers, sides => self%functions%sides)
      multipliers = 0
      do j = 1, self%functions%members()
        multipliers(abs(sides(j))) = multipliers(abs(sides(j))) + &
                                     sign(1, sides(j))*self%functions%u(j)
      end do
      call combine_gradients(self%problem%g, multipliers, gradient)
      call self%constraints%find_multipliers(self%problem%region, gradient, &
                                             multipliers(self%problem%m + 1:), weakest, least)
    end associate
  end subroutine measure_direction

  !> Step 17: s, alpha_2 and NEW.
  subroutine find_longest_step(self, has_room)
    class(compact_driver), intent(inout) :: self
    logical, intent(out) :: has_room

    associate (problem => self%problem, n => self%problem%n, j => self%constraints, &
               s => self%search%direction)
      s = 0
      call add_columns(n, j%free, 1.0_wp, j%s, n, self%search%reduced, s)
      call problem%region%longest_step(problem%now%x, s, j%sides(:j%factor%size), self%longest, &
                                       self%new)
      has_room = self%new == 0 .or. any(self%longest*abs(s) > no_room*problem%sizes)
      if (has_room) call dot_columns(n, problem%m, problem%g, n, s, self%search%slopes)
    end associate
  end subroutine find_longest_step

  !> Step 18.
  subroutine judge(self, trial)
    class(compact_driver), intent(inout), target :: self
    type(point), intent(in) :: trial

    call self%search%judge(self%problem, trial, self%controls, self%next)
    call recover(self)
  end subroutine judge

  !> Steps 19, 20, 3, 4 and 6.
  subroutine learn(self)
    class(compact_driver), intent(inout), target :: self

    call note_detail(self)
    associate (search => self%search, j => self%constraints)
      search%since_restart = search%since_restart + 1
      if (search%restart_is_due(self%controls)) then
        call restart(self)
        return
      end if
      call update_metric(j%s(:, :j%free), search%alpha*search%reduced(:j%free), self%change, &
                         self%controls, self%detail%update)
      if ((self%longest - search%alpha)*norm2(search%direction) <= self%controls%eps1) then
        call j%add(self%problem%region, self%new)
      end if
    end associate
  end subroutine learn

  subroutine note_detail(self)
    class(compact_driver), intent(inout), target :: self
    integer :: i

    self%detail = self%search%detail()
    associate (detail => self%detail, functions => self%functions, j => self%constraints)
      detail%epsilon = self%epsilon
      detail%alpha_1 = self%alpha_1
      detail%alpha_2 = self%longest
      detail%dependence = 1 - functions%independence
      allocate (detail%is_working(size(self%problem%multipliers)), source=.false.)
      do i = 1, functions%members()
        detail%is_working(abs(functions%sides(i))) = .true.
      end do
      do i = 1, j%n - j%free
        detail%is_working(self%problem%m + abs(j%sides(i))) = .true.
      end do
    end associate
  end subroutine note_detail

end module spona_pomx65
