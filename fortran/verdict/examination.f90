!> Whether a feasible point is a local minimum. docs/verdict.md has the derivation.
!>
!> In the coordinates of a frame, a quadratic program predicts how far F can still fall. If that is
!> more than a threshold, its step is probed, which finds a lower point or the curvature that
!> explains the prediction away. Then the directions that first derivatives cannot judge are probed.
module spona_examination
  use spona_curvature, only: curvature_record
  use spona_frame, only: frame, row_weight
  use spona_gradient_errors, only: gradient_errors
  use spona_kinds, only: eps, infinity, wp
  use spona_lagrangian, only: combine_gradients, complementarity_gap, lagrangian_noise, &
                              region_gradient
  use spona_probe, only: found_level, found_lower, found_nothing, found_rise, line_probe, &
                         wants_correction, wants_values
  use spona_problem, only: minimax_problem, point
  use spona_products, only: dot, dot_columns
  use spona_status, only: converged, interrupt_watch, interrupted, out_of_memory, running
  use spona_subproblem, only: subproblem
  use spona_tangents, only: tangent_space
  implicit none (type, external)
  private
  public :: examination

  !> The states of an examination. Values and gradients are wanted at `probe%x`.
  integer, parameter, public :: needs_values = 1, needs_gradients = 2, is_minimum = 3, &
                                is_not_minimum = 4, is_in_doubt = 5

  real(wp), parameter :: visible_noise = 8  !< a fall of F counts above this many times its noise
  !> The frame's unit is F, but at least this many thresholds, so that a slope shows where F is
  !> zero.
  real(wp), parameter :: least_unit = 1.0e4_wp
  !> Steps show the curvature here if F stayed within this share of itself; or within so many
  !> thresholds, up to the last share.
  real(wp), parameter :: nearness = 1.0e-3_wp, near_thresholds = 300, least_nearness = 0.03_wp
  !> A step that rose by less than this share of the threshold was too short to speak for one that
  !> would matter.
  real(wp), parameter :: telling_rise = 1.0e-3_wp
  !> A fit can gain about its slope in the frame. So the frame's axes are lengthened until a slope
  !> of ten thresholds is a doubt, kept within these limits.
  real(wp), parameter :: doubtful_slope(2) = [1.0e-7_wp, 1.0e-4_wp]
  real(wp), parameter :: first_fall = 100       !< in thresholds, at a model step's first point
  real(wp), parameter :: first_tangent = 1.0e-3_wp  !< the same point for a tangent, in the frame
  !> A probe explains a predicted fall if it adds this share to the curvature along the step.
  real(wp), parameter :: explaining = 0.1_wp
  !> s'y is twice the rise along a parabola. Further from that than this, the other side may differ.
  real(wp), parameter :: parabolic = 0.2_wp
  !> Tangents that are not flat have passed the first-order test. If there are more than the first
  !> number of them, only the second number of mixtures is probed, for negative curvature.
  integer, parameter :: many_tangents = 12, sampled_tangents = 1

  type :: examination
    integer :: state = is_in_doubt
    integer :: failure = running    !< or the status that must end the solve
    real(wp) :: precision = 0       !< the fall of F, relative to F, that does not matter
    real(wp) :: threshold = 0       !< the least fall of F that matters and can be seen
    real(wp) :: fall = infinity     !< as last predicted
    type(frame) :: axes
    type(gradient_errors) :: errors
    type(line_probe), private :: probe
    type(curvature_record), private :: curvature
    type(interrupt_watch), private :: watch
    logical, private :: tests_curved_tangents = .true.
    logical, private :: believes_steps_of_fits = .false.
    type(subproblem), allocatable, private :: model
    real(wp), private :: model_curvature = 0  !< along the model's step
    type(tangent_space), private :: tangents
    real(wp), allocatable, private :: direction(:), y(:)
    logical, private :: on_tangents = .false., on_second_side = .false.
    integer, private :: probes_left = 0
  contains
    procedure :: reserve, trust_driver, note_step, forget_curvature, largest_bend
    procedure :: find_frame, predict_fall, start, observe_values, observe_gradients
    procedure :: probed_point, lower_point, relative_fall
  end type examination

contains

  subroutine reserve(self, n, watch, stat)
    class(examination), intent(out) :: self
    integer, intent(in) :: n
    type(interrupt_watch), intent(in) :: watch
    integer, intent(out) :: stat

    self%watch = watch
    call self%curvature%reserve(n, stat)
  end subroutine reserve

  !> Until the first doubt, make a test of first order that believes the driver's steps. It needs no
  !> evaluations, so that a published method keeps its counts.
  pure subroutine trust_driver(self)
    class(examination), intent(inout) :: self

    self%tests_curved_tangents = .false.
    self%believes_steps_of_fits = .true.
  end subroutine trust_driver

  pure subroutine note_step(self, problem, s, y)
    class(examination), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: s(:), y(:)

    call self%curvature%add_step(y, sum(y*s), problem%now%value)
  end subroutine note_step

  pure subroutine forget_curvature(self)
    class(examination), intent(inout) :: self

    call self%curvature%forget()
  end subroutine forget_curvature

  !> The largest second-order change that has been seen, over a move of these sizes.
  pure real(wp) function largest_bend(self, sizes)
    class(examination), intent(in) :: self
    real(wp), intent(in) :: sizes(:)

    largest_bend = self%curvature%largest_over(sizes)
  end function largest_bend

  pure function probed_point(self) result(x)
    class(examination), intent(in) :: self
    real(wp), allocatable :: x(:)

    x = self%probe%x
  end function probed_point

  pure function lower_point(self) result(x)
    class(examination), intent(in) :: self
    real(wp), allocatable :: x(:)

    x = self%probe%lowest
  end function lower_point

  pure real(wp) function relative_fall(self)
    class(examination), intent(in) :: self

    relative_fall = self%fall/max(self%axes%unit, tiny(eps))
  end function relative_fall

  !> Set the threshold and the frame for the current point. A frame `for_driver` proves nothing, so
  !> where the functions are too few to shape it, it takes the curvature of all recent steps.
  subroutine find_frame(self, problem, for_driver)
    class(examination), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    logical, intent(in) :: for_driver
    real(wp), allocatable :: curvature(:, :)
    integer :: stat

    call set_threshold(self, problem)
    self%axes%unit = max(abs(problem%now%value), least_unit*self%threshold)
    associate (share => self%threshold/self%axes%unit)
      self%axes%stretch = sqrt(share)/min(max(10*share, doubtful_slope(1)), doubtful_slope(2))
    end associate
    if (for_driver .and. problem%m <= problem%n) then
      curvature = self%curvature%local_rows(problem%now%value, infinity, self%threshold)
    else
      curvature = local_curvature(self, problem)
    end if
    call self%axes%build(problem, curvature, self%errors, &
                         self%watch, stat)
    if (allocated(self%model)) deallocate (self%model)
    if (stat /= 0) self%failure = out_of_memory
    if (self%watch%fired) self%failure = interrupted
  end subroutine find_frame

  subroutine set_threshold(self, problem)
    type(examination), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem

    self%threshold = max(self%precision*abs(problem%now%value), &
                         visible_noise*lagrangian_noise(problem), &
                         eps**2*problem%first_value, tiny(eps)/eps)
  end subroutine set_threshold

  pure function local_curvature(self, problem) result(rows)
    type(examination), intent(in) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), allocatable :: rows(:, :)
    real(wp) :: near

    associate (f => abs(problem%now%value))
      near = max(nearness*f, min(near_thresholds*self%threshold, least_nearness*f))
    end associate
    ! The residuals of a fit are seldom convex, and short steps show only the error of differences.
    ! There only probes count.
    if (any(problem%absolute) .and. .not. self%believes_steps_of_fits .or. &
        allocated(self%errors%noise)) then
      near = -1
    end if
    rows = self%curvature%local_rows(problem%now%value, near, telling_rise*self%threshold)
  end function local_curvature

  !> Set `fall` without evaluating. Any multipliers bound it, and the driver's mostly suffice;
  !> otherwise the program is solved, and its multipliers replace them.
  subroutine predict_fall(self, problem)
    class(examination), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    real(wp) :: residual(problem%n), slopes(problem%n), linear(problem%n)

    self%fall = infinity
    call self%find_frame(problem, for_driver=.false.)
    if (self%failure /= running) return
    if (.not. allocated(self%errors%noise)) then
      associate (n => problem%n, rank => self%axes%rank)
        linear = region_gradient(problem)
        call combine_gradients(problem%g, problem%multipliers, residual)
        call dot_columns(n, rank, self%axes%axes, n, residual + linear, slopes)
        call dot_columns(n, n - rank, self%axes%axes(:, rank + 1:), n, linear, slopes(rank + 1:))
        self%fall = complementarity_gap(problem) + dot(n, slopes, slopes/self%axes%unit)/2
      end associate
      if (self%fall <= self%threshold) return
    end if
    self%fall = infinity
    call solve_model(self, problem, problem%now%f, spread(1.0_wp, 1, problem%n))
    if (self%failure /= running) return
    if (self%model%status /= converged) return
    call self%model%get_multipliers(problem)
    call set_threshold(self, problem)
    self%fall = max(0.0_wp, -self%model%level - &
                    dot(problem%n, self%model%scaled, self%model%scaled)/2)
  end subroutine predict_fall

  !> Minimise max(f + J T t) + unit |t / lengths|**2 / 2.
  subroutine solve_model(self, problem, f, lengths)
    type(examination), intent(inout), target :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: f(:), lengths(problem%n)
    integer :: stat

    if (.not. allocated(self%model)) then
      allocate (self%model)
      call self%model%change_basis(problem, self%axes%axes, .false., self%watch, stat)
      if (stat /= 0) self%failure = out_of_memory
      if (stat /= 0) return
      call self%model%take_gradients(problem, self%axes%rank)
    end if
    associate (metric => self%model%metric)
      call metric%set_diagonal(lengths/sqrt(self%axes%unit))
    end associate
    call self%model%linearise(problem, f, problem%excess(problem%now))
    call self%model%solve()
    if (self%model%status == interrupted) self%failure = interrupted
  end subroutine solve_model

  subroutine start(self, problem)
    class(examination), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem

    self%on_tangents = .false.
    self%probes_left = problem%n + 2
    call set_threshold(self, problem)
    if (problem%now%value <= self%threshold .and. any(problem%absolute)) then
      self%fall = 0  ! F cannot be negative
      self%state = is_minimum
    else
      call test_first_order(self, problem)
    end if
  end subroutine start

  recursive subroutine test_first_order(self, problem)
    type(examination), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem

    call self%predict_fall(problem)
    self%state = is_in_doubt
    if (self%fall <= self%threshold) then
      call start_tangents(self, problem)
    else if (self%fall < infinity .and. self%probes_left > 0) then
      self%probes_left = self%probes_left - 1
      self%tests_curved_tangents = .true.
      self%believes_steps_of_fits = .false.
      associate (model => self%model)
        self%direction = model%step(model%t)
        self%model_curvature = dot(problem%n, model%scaled, model%scaled)
        call self%probe%start(problem, self%direction, self%threshold, self%axes%unit, &
                              -first_fall*self%threshold/model%level, fall=-model%level)
      end associate
      call follow_probe(self, problem)
    end if
  end subroutine test_first_order

  recursive subroutine start_tangents(self, problem)
    type(examination), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    real(wp) :: none(problem%n, 0)

    self%on_tangents = .true.
    ! In differences, the noise of two nearly parallel steps would pass for a second direction.
    if (allocated(self%errors%noise)) then
      call self%tangents%find(problem, self%axes, none)
    else
      call self%tangents%find(problem, self%axes, local_curvature(self, problem))
    end if
    self%probes_left = self%tangents%size - self%tangents%flat
    if (self%probes_left > many_tangents) self%probes_left = sampled_tangents
    if (.not. self%tests_curved_tangents) self%probes_left = 0
    call next_tangent(self, problem)
  end subroutine start_tangents

  recursive subroutine next_tangent(self, problem)
    type(examination), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    real(wp) :: gradient(problem%n)

    self%state = is_minimum
    if (self%tangents%flat == 0) then
      if (self%probes_left == 0) return
      self%probes_left = self%probes_left - 1
    end if
    self%direction = self%tangents%mixture()
    call combine_gradients(problem%g, problem%multipliers, gradient)
    if (dot(problem%n, gradient, self%direction) > 0) self%direction = -self%direction
    self%y = 0*gradient
    self%on_second_side = .false.
    call self%probe%start(problem, self%direction, self%threshold, self%axes%unit, first_tangent)
    call follow_probe(self, problem)
  end subroutine next_tangent

  !> One side of a tangent has shown no lower point.
  recursive subroutine end_side(self, problem, is_symmetric)
    type(examination), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    logical, intent(in) :: is_symmetric

    if (is_symmetric .or. self%on_second_side) then
      call self%tangents%remove_mixture(self%y)
      call next_tangent(self, problem)
    else
      self%on_second_side = .true.
      call self%probe%start(problem, -self%direction, self%threshold, self%axes%unit, first_tangent)
      call follow_probe(self, problem)
    end if
  end subroutine end_side

  recursive subroutine follow_probe(self, problem)
    type(examination), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem

    select case (self%probe%state)
    case (wants_values)
      self%state = needs_values
    case (found_lower)
      self%state = is_not_minimum
    case (found_rise)
      self%state = needs_gradients
    case default
      if (self%on_tangents) then
        call end_side(self, problem, .false.)
      else
        self%state = merge(needs_gradients, is_in_doubt, self%probe%state == found_level)
      end if
    end select
  end subroutine follow_probe

  subroutine observe_values(self, problem, trial)
    class(examination), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    type(point), intent(in) :: trial

    call self%probe%observe(problem, trial)
    if (self%probe%state == wants_correction) call correct(self, problem, trial)
    if (self%failure /= running) return
    call follow_probe(self, problem)
  end subroutine observe_values

  !> The second-order correction of a trial point: how the model's step changes when it is told the
  !> curvature that the trial has shown. It is meant to be short, so it keeps off the long axes.
  subroutine correct(self, problem, trial)
    type(examination), intent(inout), target :: self
    type(minimax_problem), intent(in) :: problem
    type(point), intent(in) :: trial
    real(wp) :: lengths(problem%n), plain(problem%n)

    lengths = self%axes%shares_within(problem%sizes)
    call solve_model(self, problem, problem%now%f, lengths)
    if (self%failure /= running) return
    if (self%model%status == converged) then
      plain = self%model%t
      call solve_model(self, problem, problem%without_linear_part(trial), lengths)
    end if
    if (self%model%status == converged) then
      call self%probe%try_correction(problem, trial%x + self%model%step(self%model%t - plain))
    else
      call self%probe%try_correction(problem)
    end if
  end subroutine correct

  !> The gradients at the probe's point are absent if they are not finite.
  subroutine observe_gradients(self, problem, g)
    class(examination), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    real(wp), intent(in), optional :: g(problem%n, problem%m + problem%p)
    real(wp) :: y(problem%n), gradient(problem%n), rise, share

    if (.not. present(g)) then
      self%probe%state = found_nothing
      call follow_probe(self, problem)
      return
    end if
    if (self%probe%state == found_level) then
      ! The step is limited by a function outside the Lagrangian, whose slope there joins the frame.
      y = row_weight(problem, self%axes%unit, self%probe%widest)*g(:, self%probe%widest)
      call self%curvature%add_probe(self%axes%unit*y, self%axes%unit, problem%now%value)
      call test_first_order(self, problem)
      return
    end if
    call combine_gradients(g, problem%multipliers, y)
    call combine_gradients(problem%g, problem%multipliers, gradient)
    y = y - gradient
    rise = dot(problem%n, y, self%probe%x - problem%now%x)
    ! At a wall or a kink the gradient says more than the values do; the lesser is believed.
    share = 0
    if (rise > 0) share = min(1.0_wp, 2*self%probe%rise/rise)
    call self%curvature%add_probe(share*y, share*rise, problem%now%value)
    if (self%on_tangents) then
      if (rise > 0) self%y = y
      call end_side(self, problem, abs(rise/(2*self%probe%rise) - 1) <= parabolic)
    else if (share*rise > explaining*self%probe%alpha**2*self%model_curvature) then
      call test_first_order(self, problem)
    else
      self%state = is_in_doubt
    end if
  end subroutine observe_gradients

end module spona_examination
