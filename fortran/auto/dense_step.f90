!> The trust step with a dense BFGS metric, by the dual method.
module spona_dense_step
  use spona_driver, only: restart_hint
  use spona_frame, only: frame
  use spona_kinds, only: wp
  use spona_problem, only: minimax_problem
  use spona_scaled_metric, only: start_metric, start_metric_in_frame, update_scaled_metric, &
                                 weigh_equal_sizes
  use spona_status, only: converged, interrupt_watch, interrupted
  use spona_subproblem, only: subproblem
  use spona_trust_step, only: first_radius, trust_step
  implicit none (type, external)
  private
  public :: dense_step

  real(wp), parameter :: beyond_explored = 30

  !> A "scaled" vector is in the coordinates of the metric.
  type, extends(trust_step) :: dense_step
    private
    type(subproblem) :: model
    real(wp), allocatable :: scaled_s(:), scaled_bend(:)
    real(wp), allocatable :: extent(:)  !< of each coordinate, when the metric was started
    logical :: in_frame = .false.
  contains
    procedure :: start, restart, take_point, solve_for, keep_solution, learn, step, take_correction
  end type dense_step

contains

  subroutine start(self, problem, watch, stat)
    class(dense_step), intent(inout), target :: self
    type(minimax_problem), intent(in), target :: problem
    type(interrupt_watch), intent(in) :: watch
    integer, intent(out) :: stat

    call self%model%reserve(problem, .true., watch, stat)
    if (stat == 0) call self%reserve(problem, stat)
    if (stat /= 0) return
    allocate (self%extent(problem%n), self%scaled_s(problem%n), self%scaled_bend(problem%n), &
              stat=stat)
    if (stat == 0) call start_metric(self%model%metric, problem, self%extent)
  end subroutine start

  !> Start afresh in a frame. An axis along which the functions hardly change is long, and seldom
  !> straight for so far. So the box starts no wider than the variables' sizes, nor much wider than
  !> the share of them that has been `explored`.
  subroutine restart(self, problem, hint, watch, stat)
    class(dense_step), intent(inout), target :: self
    type(minimax_problem), intent(in) :: problem
    type(restart_hint), intent(in) :: hint
    type(interrupt_watch), intent(in) :: watch
    integer, intent(out) :: stat
    type(interrupt_watch) :: own_watch
    type(frame) :: axes
    real(wp), allocatable :: longest(:)

    self%radius = first_radius
    self%in_frame = problem%m > problem%n .or. allocated(hint%curvature)
    if (.not. self%in_frame) then
      call self%model%reserve(problem, .true., watch, stat)
      if (stat == 0) call start_metric(self%model%metric, problem, self%extent)
      self%radius = min(first_radius, beyond_explored*hint%explored)
      return
    end if
    own_watch = watch
    if (problem%m <= problem%n) longest = problem%largest_sizes()
    call axes%build(problem, problem%multipliers, hint%unit, own_watch, stat, hint%errors, &
                    hint%curvature, longest)
    if (own_watch%fired) stat = interrupted
    if (stat == 0) call self%model%change_basis(problem, axes%axes, .true., watch, stat)
    if (stat /= 0) return
    self%extent = axes%shares_within(problem%largest_sizes()* &
                                     min(1.0_wp, beyond_explored*hint%explored))
    call start_metric_in_frame(self%model%metric, axes, self%extent)
  end subroutine restart

  subroutine take_point(self, problem)
    class(dense_step), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem

    self%width(:) = self%extent
    if (.not. self%in_frame) self%width(:) = max(self%extent, abs(problem%now%x))
    call self%model%take_gradients(problem, problem%n)
  end subroutine take_point

  subroutine solve_for(self, problem, f)
    class(dense_step), intent(inout), target :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: f(:)

    associate (model => self%model)
      call model%linearise(problem, f, self%tolerated/problem%weight)
      call model%limit_to_box(self%radius*self%width)
      call model%solve()
      self%status = model%status
      if (self%status /= converged) return
      self%latest(:) = model%t
      self%latest_level = model%level
    end associate
  end subroutine solve_for

  subroutine keep_solution(self, problem)
    class(dense_step), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem

    call self%model%get_multipliers(problem)
    call self%model%slopes(self%slopes)
    self%scaled_s(:) = self%model%scaled
    self%scaled_bend = 0
  end subroutine keep_solution

  subroutine take_correction(self)
    class(dense_step), intent(inout), target :: self

    self%bend(:) = self%latest - self%s
    self%scaled_bend(:) = self%model%scaled - self%scaled_s
  end subroutine take_correction

  function step(self, alpha)
    class(dense_step), intent(in) :: self
    real(wp), intent(in) :: alpha
    real(wp) :: step(size(self%s))

    step = self%model%step(self%on_arc(alpha))
  end function step

  subroutine learn(self, alpha, change, is_first, went_well)
    class(dense_step), intent(inout), target :: self
    real(wp), intent(in) :: alpha
    real(wp), intent(in), contiguous :: change(:)
    logical, intent(in) :: is_first, went_well
    real(wp) :: moved(size(change))

    moved = alpha*(self%scaled_s + alpha*self%scaled_bend)
    associate (model => self%model)
      if (is_first .and. .not. self%in_frame) call weigh_equal_sizes(model%metric, moved, change)
      call update_scaled_metric(model%metric, moved, model%in_basis(change), is_first, went_well)
    end associate
  end subroutine learn

end module spona_dense_step
