!> What the way that a solve has come says about its end.
!>
!> A step s that changed the Lagrangian's gradient by y shows a curvature of y y' / s'y. Over the
!> sizes of the variables, that is a second-order change of
!>
!>   bend = (|y|'sizes)**2 / s'y.
!>
!> This gives F a scale where F itself tends to zero, and so a floor for the threshold. The steps
!> also say whether a symmetry has held the solve back, and whether it has run off along a ray.
module spona_trail
  use spona_kinds, only: eps, infinity, is_finite, wp
  use spona_lagrangian, only: limit_slack
  use spona_problem, only: minimax_problem
  implicit none (type, external)
  private
  public :: trail, is_near_start, is_unmoved

  integer, parameter :: recent = 2
  real(wp), parameter :: nearby = 0.1_wp  !< a distance, relative to the sizes of the variables
  !> F has vanished below this share of its scale, if its slope is below the second share.
  real(wp), parameter :: vanished = eps, vanished_slope = 3.0e3_wp*sqrt(vanished)
  real(wp), parameter :: most_rounding = 1.0e3_wp*eps  !< of a constraint, as a share of the first F
  !> A solve has run off if a variable has grown by the first factor, and its last doubling lowered
  !> F by less than the second share.
  real(wp), parameter :: far_out = 1.0e4_wp, little_gain = 1.0e-3_wp
  real(wp), parameter :: cancelling = 1.0e8_wp  !< the terms of a row, over F
  integer, parameter :: many = 200  !< variables

  type :: trail
    private
    integer, public :: steps = 0
    real(wp), allocatable, public :: last_steps(:, :)  !< the latest first
    !> The largest second-order change, over the sizes of the variables, that nearby steps showed.
    real(wp) :: bend = 0
    real(wp), allocatable :: place_of_bend(:)
    !> The `growth` when it last doubled, and F then and at the doubling before.
    real(wp) :: last_growth = 0, value_at_doubling(2) = infinity
  contains
    procedure :: begin, note_step, floor => floor_of_value, is_symmetric, has_run_off
  end type trail

contains

  pure subroutine begin(self, x)
    class(trail), intent(inout) :: self
    real(wp), intent(in) :: x(:)

    self%place_of_bend = x
    allocate (self%last_steps(size(x), recent), source=0.0_wp)
  end subroutine begin

  !> The current point is about to move by s, which changes the Lagrangian's gradient by y.
  pure subroutine note_step(self, problem, s, y)
    class(trail), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: s(:), y(:)
    real(wp) :: bend

    self%steps = self%steps + 1
    self%last_steps(:, 2:) = self%last_steps(:, :recent - 1)
    self%last_steps(:, 1) = s
    if (problem%growth() >= 2*self%last_growth) then
      self%last_growth = problem%growth()
      self%value_at_doubling = [problem%now%value, self%value_at_doubling(1)]
    end if
    bend = 0
    if (sum(s*y) > tiny(bend)) bend = (sum(abs(y)*problem%sizes)/sqrt(sum(s*y)))**2
    if (.not. is_finite(bend)) return
    if (bend > self%bend .or. any(abs(problem%now%x - self%place_of_bend) > &
                                  nearby*problem%sizes)) then
      self%bend = bend
      self%place_of_bend = problem%now%x + s
    end if
  end subroutine note_step

  !> A fall that does not matter, however small F is. A relative test never ends where F tends to
  !> zero, as a sum of squares does. Such an F has vanished once it and its slope have sunk to
  !> rounding beside its scale: the second-order change over the sizes, or the first F if less.
  pure real(wp) function floor_of_value(self, problem) result(floor)
    class(trail), intent(in) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp) :: scale, worth, rounding, slack
    integer :: i

    floor = eps**2*problem%first_value
    ! Nor does a fall matter that the rounding of an active constraint could buy, as in the form
    ! "minimise t, with f(x) <= t". A unit of the constraint is worth F's slope over its own.
    do i = problem%m + 1, problem%m + problem%p
      slack = min(limit_slack(problem, i), limit_slack(problem, -i))
      if (slack > problem%tolerance(i - problem%m)) cycle
      associate (g => abs(problem%g(:, problem%top_function()))*problem%sizes)
        worth = sum(g)/max(sum(abs(problem%g(:, i))*problem%sizes, g > 0), eps*sum(g), tiny(eps))
      end associate
      rounding = max(problem%row_noise(i), eps*problem%first_terms(i - problem%m))
      floor = max(floor, min(worth*rounding, most_rounding*problem%first_value))
    end do
    scale = min(self%bend, problem%first_value)
    associate (f => problem%now%value)
      if (f < 0 .or. f > vanished*scale) return
      if (sum(problem%steepness()*problem%sizes) > &
          vanished_slope*sqrt(scale)*sqrt(self%bend)) return
      floor = max(floor, vanished*scale)
    end associate
  end function floor_of_value

  !> Whether two variables that no bound holds have not moved, or have gone from equal or opposite
  !> values to such again. Steps that are free to move show negative curvature by growing, but a
  !> symmetry holds them back. Of very many variables, only a few are compared with the others.
  pure logical function is_symmetric(self, problem)
    class(trail), intent(in) :: self
    type(minimax_problem), intent(in) :: problem
    integer, parameter :: few = 16
    integer :: j, n

    n = problem%n
    associate (x => problem%now%x, start => problem%first_x, free => is_free(problem))
      is_symmetric = self%steps == 0 .or. count(is_unmoved(problem)) > 1
      do j = 1, n, merge(1, n/few, n <= many)
        if (is_symmetric) return
        if (.not. free(j)) cycle
        is_symmetric = count(max(abs(abs(x) - abs(x(j))), abs(abs(start) - abs(start(j)))) <= &
                             alike(n)*problem%sizes(j)) > 1
      end do
    end associate
  end function is_symmetric

  !> For each variable, whether it is still at its start, though no bound holds it.
  pure function is_unmoved(problem)
    type(minimax_problem), intent(in) :: problem
    logical :: is_unmoved(problem%n)

    is_unmoved = abs(problem%now%x - problem%first_x) <= alike(problem%n)*problem%sizes .and. &
                 is_free(problem)
  end function is_unmoved

  pure function is_free(problem)
    type(minimax_problem), intent(in) :: problem
    logical :: is_free(problem%n)

    is_free = problem%region%lower_bounds() < problem%region%upper_bounds() .and. &
              abs(problem%multipliers(size(problem%multipliers) - problem%n + 1:)) <= 0
  end function is_free

  !> A difference, relative to the sizes, that among n variables is seldom so small by chance.
  pure real(wp) function alike(n)
    integer, intent(in) :: n

    alike = merge(1.0e-5_wp, 1.0e-4_wp/n, n <= many)
  end function alike

  !> Whether x is far out, and F only levels off there, as it does with 1 / distance; or has fallen
  !> until the rounding of the rows hides the way on, as it does along a parabola.
  pure logical function has_run_off(self, problem)
    class(trail), intent(in) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp) :: worth
    integer :: i

    has_run_off = .false.
    if (.not. problem%growth() > far_out) return
    associate (f => problem%now%value, &
               half_way => merge(1, 2, problem%growth() >= 2*self%last_growth))
      has_run_off = abs(self%value_at_doubling(half_way) - f) < little_gain*abs(f)
      do i = 1, merge(problem%m + problem%p, 0, f < -far_out)
        worth = merge(1.0_wp, abs(problem%multipliers(i)), i <= problem%m)
        if (worth*problem%terms(i) > cancelling*abs(f)) has_run_off = .true.
      end do
    end associate
  end function has_run_off

  pure logical function is_near_start(problem)
    type(minimax_problem), intent(in) :: problem

    is_near_start = all(abs(problem%now%x - problem%first_x) <= nearby*problem%largest_sizes())
  end function is_near_start

end module spona_trail
