!> The trust step for many variables and few rows, with the metric B of compact_metric.f90.
!>
!> The subproblem is first solved with B's diagonal part alone (few_rows.f90), which shows the
!> variables that bounds hold. With the others, F, free and D = 1 / b, Woodbury's formula gives
!>
!>   inverse(B_FF) = D + D W inverse(N) W'D,   N = K - W'DW,
!>
!> where all sums run over F. So with Q = W'DG, and h for the step of the held variables, the rows'
!> multipliers u come from a small problem with the matrix G'DG + Q' inverse(N) Q, and
!>
!>   s = -D (G u + W p),   p = inverse(N) (Q u - W'h).
!>
!> Clipping that s shows which variables to hold next, and a few such rounds mostly settle them.
module spona_limited_step
  use spona_compact_metric, only: compact_metric, w_columns
  use spona_driver, only: restart_hint
  use spona_few_rows, only: few_rows
  use spona_gram, only: add_gram
  use spona_kinds, only: eps, is_finite, wp
  use spona_lu, only: factor_lu, solve_lu
  use spona_minimax_qp, only: largest
  use spona_problem, only: minimax_problem
  use spona_products, only: add_columns, dot_columns
  use spona_status, only: converged, interrupt_watch, interrupted
  use spona_trust_step, only: first_radius, trust_step
  implicit none (type, external)
  private
  public :: limited_step

  !> The first step changes no variable by more than the first share of its size, and the top
  !> function, to first order, by no more than the second share of itself, unless that is next to no
  !> step.
  real(wp), parameter :: first_move = 0.5_wp, first_fall = 1, least_move = 1.0e-3_wp
  !> No gradient may carry a variable further than this many widths of the box, before clipping.
  !> Else the rounding of the multipliers would decide the step.
  real(wp), parameter :: beyond_box = 1.0e4_wp
  integer, parameter :: most_rounds = 8

  type, extends(trust_step) :: limited_step
    private
    type(compact_metric) :: metric
    type(few_rows) :: rows
    !> W, and then G: the gradients of the rows and the normals of the linear constraints.
    real(wp), allocatable :: z(:, :)
    real(wp), allocatable :: extent(:)           !< of each variable
    real(wp), allocatable :: softest(:)          !< the least b
    real(wp), allocatable :: lower(:), upper(:)  !< of the step
    real(wp), allocatable :: weight(:), gram(:, :)  !< D on F and else zero; and Z' diag(weight) Z
    logical :: has_served = .false.              !< the metric has, since the last restart
  contains
    procedure :: start, restart, take_point, solve_for, keep_solution, learn
  end type limited_step

contains

  subroutine start(self, problem, watch, stat)
    class(limited_step), intent(inout), target :: self
    type(minimax_problem), intent(in), target :: problem
    type(interrupt_watch), intent(in) :: watch
    integer, intent(out) :: stat
    integer :: q

    call self%reserve(problem, stat)
    if (stat /= 0) return
    q = problem%m + problem%p + problem%region%k
    associate (n => problem%n, columns => w_columns + q, rows => self%rows)
      allocate (self%z(n, columns), self%gram(columns, columns), self%lower(n), self%upper(n), &
                self%weight(n), rows%c(q), rows%u(q), rows%floor(q - problem%m), &
                rows%ceiling(q - problem%m), source=0.0_wp, stat=stat)
      if (stat /= 0) return
      self%z(:, w_columns + problem%m + problem%p + 1:) = problem%region%a
      rows%absolute = problem%absolute
      rows%u(problem%top_function()) = 1
      rows%watch = watch
    end associate
    call start_metric(self, problem)
  end subroutine start

  subroutine start_metric(self, problem)
    type(limited_step), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp) :: stiffness, steepest

    self%extent = problem%common_sizes()
    self%extent = max(self%extent, abs(problem%now%x))
    associate (slopes => problem%g(:, problem%top_function())*self%extent, &
               f => abs(problem%now%value))
      steepest = maxval(abs(slopes))
      if (.not. steepest > 0) steepest = max(maxval(problem%steepness()*self%extent), f, &
                                             tiny(f)/eps**2)
      stiffness = steepest/first_move
      if (f > 0) stiffness = max(stiffness, min(sum(slopes/f*slopes)/first_fall, &
                                                steepest/least_move))
    end associate
    self%metric%b = stiffness/self%extent/self%extent
    call self%metric%forget(self%z(:, :w_columns))
  end subroutine start_metric

  !> The metric is kept if the verdict has found a lower point nearby, and it has given good steps.
  subroutine restart(self, problem, hint, watch, stat)
    class(limited_step), intent(inout), target :: self
    type(minimax_problem), intent(in) :: problem
    type(restart_hint), intent(in) :: hint
    type(interrupt_watch), intent(in) :: watch
    integer, intent(out) :: stat

    stat = 0
    self%rows%watch = watch
    self%radius = first_radius
    if (.not. (is_finite(hint%explored) .and. self%has_served)) call start_metric(self, problem)
    self%has_served = .false.
  end subroutine restart

  subroutine take_point(self, problem)
    class(limited_step), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem

    self%width(:) = max(self%extent, abs(problem%now%x))
    self%z(:, w_columns + 1:w_columns + size(problem%g, 2)) = problem%g
    self%softest = problem%steepness()/(beyond_box*self%width)
    ! Dependent constraints keep whatever multipliers they start with, however large.
    self%rows%u(problem%m + 1:) = merge(self%rows%u(problem%m + 1:), 0.0_wp, &
                                        size(self%rows%floor) == 1)
    self%weight = 0
    self%gram = 0
  end subroutine take_point

  subroutine solve_for(self, problem, f)
    class(limited_step), intent(inout), target :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: f(:)
    real(wp), allocatable :: d(:), centre(:), plain(:), plain_u(:)
    logical :: is_solved, is_settled
    integer :: status

    call linearise(self, problem, f)
    allocate (d, source=1/self%metric%b)
    allocate (centre(problem%n), plain(problem%n), source=0.0_wp)
    associate (g => self%z(:, w_columns + 1:), s => self%latest, rows => self%rows)
      call rows%solve(g, d, centre, self%lower, self%upper, plain, self%status)
      if (self%status /= converged) then
        rows%u = problem%multipliers(:size(rows%u))
        if (.not. any(abs(rows%u) > 0)) rows%u(problem%top_function()) = 1
        return
      end if
      plain_u = rows%u
      s = plain
      call settle_bounds(self, d, centre, is_solved, is_settled)
      status = converged
      if (is_solved .and. .not. is_settled) then
        ! Clipping has spoilt the rows. They are met again, with W p held as it is.
        call rows%solve(g, d, centre, self%lower, self%upper, s, status)
        is_solved = status == converged
        if (is_solved) is_solved = model_value(self, s) < model_value(self, plain)
      end if
      if (status == interrupted) self%status = interrupted
      if (.not. is_solved) then
        s = plain
        rows%u = plain_u
      end if
      self%latest_level = level_after(self, s) - problem%now%value
    end associate
  end subroutine solve_for

  subroutine linearise(self, problem, f)
    type(limited_step), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: f(:)
    integer :: j

    associate (rows => self%rows, region => problem%region, x => problem%now%x, p => problem%p)
      rows%c(:size(f)) = f
      rows%floor(:p) = problem%floor - self%tolerated/problem%weight
      rows%ceiling(:p) = problem%ceiling + self%tolerated/problem%weight
      do j = 1, region%k
        call region%room(j, x, rows%floor(p + j), rows%ceiling(p + j))
      end do
      ! A step to a bound goes a little beyond it, so that rounding cannot leave it short.
      self%lower(:) = max((1 + 2*eps)*(region%lower_bounds() - x), -self%radius*self%width)
      self%upper(:) = min((1 + 2*eps)*(region%upper_bounds() - x), self%radius*self%width)
    end associate
  end subroutine linearise

  !> The rounds with the whole metric, from the step in `latest`. `centre` becomes -D W p.
  subroutine settle_bounds(self, d, centre, is_solved, is_settled)
    type(limited_step), intent(inout), target :: self
    real(wp), intent(in) :: d(:)
    real(wp), intent(out), contiguous :: centre(:)
    logical, intent(out) :: is_solved, is_settled
    real(wp), allocatable :: weight(:), held(:), u(:), solved(:, :), zh(:)
    real(wp) :: middle(w_columns, w_columns), p(w_columns)
    integer :: swaps(w_columns), round, i, n, q, status

    n = size(d)
    q = size(self%rows%c)
    allocate (zh(w_columns + q), weight(n), held(n))
    is_settled = .false.
    associate (s => self%latest, rows => self%rows, gram => self%gram, k => w_columns)
      do round = 1, most_rounds
        weight = merge(d, 0.0_wp, s > self%lower .and. s < self%upper)
        held = merge(0.0_wp, s, weight > 0)
        call add_gram(self%z, weight - self%weight, gram)
        self%weight(:) = weight
        call dot_columns(n, k + q, self%z, n, held, zh)
        middle = self%metric%k - gram(:k, :k)
        call factor_lu(k, middle, 0.0_wp, swaps, rows%watch, is_solved)
        if (.not. is_solved) return
        solved = gram(:k, k + 1:)  ! inverse(N) Q
        do i = 1, q
          call solve_lu(k, middle, swaps, solved(:, i))
        end do
        call rows%solve_for_gram(gram(k + 1:, k + 1:) + matmul(gram(k + 1:, :k), solved), &
                                 rows%c + zh(k + 1:) + matmul(zh(:k), solved), u, status)
        is_solved = status == converged
        if (.not. is_solved) return
        rows%u = u
        p = zh(:k)
        call solve_lu(k, middle, swaps, p)
        p = matmul(solved, u) - p
        centre = 0
        call add_columns(n, k, -1.0_wp, self%z, n, p, centre)
        s = centre
        call add_columns(n, q, -1.0_wp, self%z(:, k + 1:), n, u, s)
        centre = d*centre
        s = min(max(d*s, self%lower), self%upper)
        is_solved = all(is_finite(centre))
        is_settled = all(merge(s > self%lower .and. s < self%upper, abs(s - held) <= 0, weight > 0))
        if (is_settled .or. .not. is_solved) return
      end do
    end associate
  end subroutine settle_bounds

  !> The linearised F.
  real(wp) function level_after(self, s) result(level)
    type(limited_step), intent(in) :: self
    real(wp), intent(in), contiguous :: s(:)
    real(wp) :: changes(size(self%rows%absolute))

    associate (m => size(changes), rows => self%rows)
      call dot_columns(size(s), m, self%z(:, w_columns + 1:), size(s), s, changes)
      level = largest(rows%c(:m) + changes, rows%absolute)
    end associate
  end function level_after

  real(wp) function model_value(self, s)
    type(limited_step), intent(in) :: self
    real(wp), intent(in), contiguous :: s(:)

    model_value = level_after(self, s) + sum(s*self%metric%times(self%z(:, :w_columns), s))/2
  end function model_value

  !> A bound's multiplier cancels the Lagrangian's gradient, if the step ends on that bound.
  subroutine keep_solution(self, problem)
    class(limited_step), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    integer :: q

    q = size(self%rows%u)
    call dot_columns(problem%n, size(self%slopes), problem%g, problem%n, self%s, self%slopes)
    problem%multipliers(:q) = self%rows%u
    associate (v => problem%multipliers(q + 1:), x => problem%now%x, region => problem%region)
      v = 0
      call add_columns(problem%n, q, -1.0_wp, self%z(:, w_columns + 1:), problem%n, self%rows%u, v)
      where (merge(x + self%s < region%upper_bounds(), x + self%s > region%lower_bounds(), v > &
                   0)) v = 0
    end associate
  end subroutine keep_solution

  subroutine learn(self, alpha, change, is_first, went_well)
    class(limited_step), intent(inout), target :: self
    real(wp), intent(in) :: alpha
    real(wp), intent(in), contiguous :: change(:)
    logical, intent(in) :: is_first, went_well

    if (went_well .and. .not. is_first) self%has_served = .true.
    call self%metric%update(self%z(:, :w_columns), self%on_arc(alpha), change, self%softest)
  end subroutine learn

end module spona_limited_step
