!> The step of the default method: the quadratic subproblem within a trust box, and its
!> second-order correction.
module spona_trust_step
  use spona_frame, only: frame
  use spona_kinds, only: wp
  use spona_problem, only: minimax_problem, point
  use spona_scaled_metric, only: start_metric, start_metric_in_frame
  use spona_status, only: converged, infeasible, interrupt_watch
  use spona_subproblem, only: subproblem
  implicit none (type, external)
  private
  public :: trust_step

  !> A radius of 1 would step to exactly zero, which is often a singular point.
  real(wp), parameter :: first_radius = 0.99_wp
  !> A step that can remove less than this share of the violation is asked to remove none.
  real(wp), parameter :: least_share = 1.0e-4_wp
  real(wp), parameter :: beyond_explored = 30

  !> Steps are in the subproblem's coordinates, and the trial points lie on the arc
  !> alpha s + alpha**2 bend. A "scaled" vector is in the coordinates of the metric.
  type :: trust_step
    type(subproblem) :: model
    real(wp) :: radius = 1              !< of the box, in units of `width`
    real(wp), allocatable :: s(:), scaled_s(:), scaled_bend(:)
    real(wp), allocatable :: slopes(:)  !< g_i's
    real(wp) :: level = 0               !< the change of F that the linearisation predicts
    real(wp) :: tolerated = 0           !< the violation that it leaves
    logical :: in_frame = .false.
    real(wp), allocatable, private :: bend(:)
    real(wp), allocatable, private :: extent(:)  !< of each coordinate, when the metric was started
    real(wp), allocatable, private :: width(:)   !< the larger of that and |x_j|, outside a frame
  contains
    procedure :: start, start_in_frame, solve, solve_corrected, take_correction, on_arc
    procedure :: step, shortfall, relative_length
  end type trust_step

contains

  subroutine start(self, problem, watch, stat)
    class(trust_step), intent(inout), target :: self
    type(minimax_problem), intent(in), target :: problem
    type(interrupt_watch), intent(in) :: watch
    integer, intent(out) :: stat

    call self%model%reserve(problem, .true., watch, stat)
    if (stat /= 0) return
    associate (n => problem%n)
      allocate (self%extent(n), self%width(n), self%s(n), self%bend(n), self%scaled_s(n), &
                self%scaled_bend(n), self%slopes(problem%m + problem%p), stat=stat)
    end associate
    if (stat /= 0) return
    call start_metric(self%model%metric, problem, self%extent)
    self%radius = first_radius
  end subroutine start

  !> An axis along which the functions hardly change is long, and seldom straight for so far. So the
  !> box starts no wider than the variables' sizes, nor much wider than the share of them that has
  !> been `explored`.
  subroutine start_in_frame(self, problem, axes, explored, watch, stat)
    class(trust_step), intent(inout), target :: self
    type(minimax_problem), intent(in) :: problem
    type(frame), intent(in) :: axes
    real(wp), intent(in) :: explored
    type(interrupt_watch), intent(in) :: watch
    integer, intent(out) :: stat

    call self%model%change_basis(problem, axes%axes, .true., watch, stat)
    if (stat /= 0) return
    self%extent = axes%shares_within(max(problem%sizes, problem%typical)*min(1.0_wp, &
        beyond_explored*explored))
    call start_metric_in_frame(self%model%metric, axes, self%extent)
    self%radius = first_radius
    self%in_frame = .true.
  end subroutine start_in_frame

  !> Find the step, and set the problem's multipliers. If the linearised constraints cannot all be
  !> met in the box, the step is asked to remove a smaller share of their violation.
  subroutine solve(self, problem)
    class(trust_step), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    real(wp) :: share

    self%width = self%extent
    if (.not. self%in_frame) self%width = max(self%extent, abs(problem%now%x))
    call self%model%take_gradients(problem, problem%n)
    share = 1
    do
      self%tolerated = (1 - share)*problem%now%violation
      call solve_for(self, problem, problem%now%f)
      if (self%model%status /= infeasible .or. share <= 0 .or. problem%now%violation <= 0) exit
      share = merge(share/3, 0.0_wp, share > least_share)
    end do
    if (self%model%status /= converged) return
    call self%model%get_multipliers(problem)
    call self%model%slopes(self%slopes)
    self%s = self%model%t
    self%scaled_s = self%model%scaled
    self%bend = 0
    self%scaled_bend = 0
    self%level = self%model%level
  end subroutine solve

  !> Solve again with the second-order terms that the trial point has shown. That follows a curved
  !> valley, where the straight step climbs its side.
  subroutine solve_corrected(self, problem, trial)
    class(trust_step), intent(inout), target :: self
    type(minimax_problem), intent(in) :: problem
    type(point), intent(in) :: trial

    call solve_for(self, problem, problem%without_linear_part(trial))
  end subroutine solve_corrected

  subroutine take_correction(self)
    class(trust_step), intent(inout), target :: self

    self%bend = self%model%t - self%s
    self%scaled_bend = self%model%scaled - self%scaled_s
  end subroutine take_correction

  subroutine solve_for(self, problem, f)
    type(trust_step), intent(inout), target :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: f(:)

    call self%model%linearise(problem, f, self%tolerated/problem%weight)
    call self%model%limit_to_box(self%radius*self%width)
    call self%model%solve()
  end subroutine solve_for

  pure function on_arc(self, alpha) result(step)
    class(trust_step), intent(in) :: self
    real(wp), intent(in) :: alpha
    real(wp) :: step(size(self%s))

    step = alpha*(self%s + alpha*self%bend)
  end function on_arc

  !> The same in the problem's variables.
  function step(self, alpha)
    class(trust_step), intent(in) :: self
    real(wp), intent(in) :: alpha
    real(wp) :: step(size(self%s))

    step = self%model%step(self%on_arc(alpha))
  end function step

  !> How much less the corrected model promises than the first.
  pure real(wp) function shortfall(self)
    class(trust_step), intent(in) :: self

    shortfall = self%model%level - self%level
  end function shortfall

  pure real(wp) function relative_length(self, step)
    class(trust_step), intent(in) :: self
    real(wp), intent(in) :: step(:)

    relative_length = maxval(abs(step)/self%width)
  end function relative_length

end module spona_trust_step
