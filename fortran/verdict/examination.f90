!> Whether a feasible point is a local minimum, for gradients and noise of a given quality.
!> docs/verdict.md has the derivation.
!>
!> First order. In the coordinates t of a frame, the model
!>
!>   minimise  max(f_i + g_i'T t) + unit |t|**2 / 2  over the linearised constraints
!>
!> predicts how far F can still fall. If that is more than the threshold, its step is probed. This
!> finds a lower point; or curvature, which joins the frame and may explain the prediction away.
!>
!> Second order. The survey evaluates along the directions that the model cannot judge. It also
!> measures their curvature, and so the fall along them. Where that curvature is all that the model
!> lacks, the survey comes first, and the model is needed only if a doubt remains.
module spona_examination
  use spona_curvature, only: curvature_record
  use spona_frame, only: frame, row_weight
  use spona_gradient_errors, only: gradient_errors
  use spona_kinds, only: infinity, wp
  use spona_lagrangian, only: combine_gradients, complementarity_gap, region_gradient
  use spona_probe, only: found_level, found_lower, found_rise, line_probe, wants_correction, &
                         wants_values
  use spona_problem, only: minimax_problem, point
  use spona_products, only: dot, dot_columns
  use spona_standard, only: standard, standard_at
  use spona_status, only: converged, interrupt_watch, interrupted, out_of_memory, running
  use spona_subproblem, only: subproblem
  use spona_survey, only: is_over, needs_probe, survey, survey_needs_points => needs_points
  implicit none (type, external)
  private
  public :: examination

  !> The states of an examination. Values and gradients are wanted at `wanted_points()`.
  integer, parameter, public :: needs_values = 1, needs_gradients = 2, needs_points = 3, &
                                is_minimum = 4, is_not_minimum = 5, is_in_doubt = 6
  integer, parameter :: testing_first_order = 7, following_probe = 8, following_survey = 9

  !> The pair (s, y) of a step is reused only if s'y and the change of F since are at most
  !> max(nearness F, min(near_thresholds threshold, least_nearness F)).
  real(wp), parameter :: nearness = 1.0e-3_wp, near_thresholds = 300, least_nearness = 0.03_wp
  !> Nor is it reused if s'y is below this share of the threshold: it would speak for a far longer
  !> step.
  real(wp), parameter :: telling_rise = 1.0e-3_wp
  !> Along a slope of q in the frame the model predicts a fall of q**2 F / 2, but a fit can gain
  !> about q F. So its axes are lengthened until q = 10 threshold / F, kept within these limits, is
  !> a doubt.
  real(wp), parameter :: doubtful_slope(2) = [1.0e-7_wp, 1.0e-4_wp]
  real(wp), parameter :: first_fall = 100  !< in thresholds, at the first point of a model's step
  !> A probe explains a predicted fall if it adds this share to the curvature along the step.
  real(wp), parameter :: explaining = 0.1_wp

  type :: examination
    private
    integer, public :: state = is_in_doubt
    integer, public :: failure = running  !< or the status that must end the solve
    real(wp), public :: precision = 0     !< the fall of F, relative to F, that does not matter
    real(wp), public :: floor = 0         !< a fall that does not matter, however small F is
    real(wp), public :: fall = infinity   !< as last predicted
    type(standard), public :: by
    type(frame), public :: axes
    type(gradient_errors), public :: errors
    !> Nothing in the last examination hinted at a kink or a wrong Jacobian.
    logical, public :: is_plain = .true.
    type(line_probe) :: probe
    type(survey) :: survey
    type(curvature_record) :: curvature
    type(interrupt_watch) :: watch
    type(subproblem), allocatable :: model
    real(wp) :: model_curvature = 0       !< along the model's step
    logical :: is_first_order_only = .false.
    logical :: is_surveying = .false., may_survey_first = .false.
    logical :: has_reused = .false.       !< the last survey took curvature from earlier pairs
    logical :: has_passed = .false.       !< the test of first order
    integer :: probes_left = 0, most_products = 0
  contains
    procedure :: reserve, trust_driver, note_step, forget_curvature
    procedure :: find_frame, predict_fall, start, observe_values, observe_gradients, observe_points
    procedure :: is_waiting, wanted_points, lower_point, escape_point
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

    self%is_first_order_only = .true.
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

  !> Whether something must be evaluated at `wanted_points()`.
  pure logical function is_waiting(self)
    class(examination), intent(in) :: self

    is_waiting = any(self%state == [needs_values, needs_gradients, needs_points])
  end function is_waiting

  !> One a column.
  pure function wanted_points(self) result(x)
    class(examination), intent(in) :: self
    real(wp), allocatable :: x(:, :)

    if (self%state == needs_points) then
      x = self%survey%points
    else
      x = spread(self%probe%x, 2, 1)
    end if
  end function wanted_points

  pure function lower_point(self) result(x)
    class(examination), intent(in) :: self
    real(wp), allocatable :: x(:)

    x = self%probe%lowest
  end function lower_point

  !> As `survey%escape`, after `is_minimum`. It is empty if there is none.
  pure function escape_point(self) result(x)
    class(examination), intent(in) :: self
    real(wp), allocatable :: x(:)

    allocate (x(0))
    if (self%is_surveying .and. allocated(self%survey%escape)) x = self%survey%escape
  end function escape_point

  !> Set the standard and the frame for the current point. A frame `for_driver` proves nothing, so
  !> where the functions are too few to shape it, it takes the curvature of all recent steps.
  subroutine find_frame(self, problem, for_driver)
    class(examination), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    logical, intent(in) :: for_driver
    real(wp), allocatable :: curvature(:, :)
    integer :: stat

    self%by = standard_at(problem, self%precision, self%floor)
    self%axes%unit = self%by%unit
    associate (share => min(self%by%threshold/self%by%unit, doubtful_slope(2)))
      self%axes%stretch = sqrt(share)/min(max(10*share, doubtful_slope(1)), doubtful_slope(2))
    end associate
    if (for_driver .and. problem%m <= problem%n) then
      curvature = self%curvature%local_rows(problem%now%value, infinity, self%by%threshold)
    else
      curvature = local_curvature(self, problem)
    end if
    call self%axes%build(problem, curvature, self%errors, self%watch, stat)
    if (allocated(self%model)) deallocate (self%model)
    if (stat /= 0) self%failure = out_of_memory
    if (self%watch%fired) self%failure = interrupted
  end subroutine find_frame

  !> The vectors y / sqrt(s'y) that speak for the current point. The residuals of a fit are seldom
  !> convex, and over short steps differences show only their error. Nor is a Lagrangian convex
  !> across nonlinear constraints, which matters where a coarse threshold lets long steps in. There,
  !> only probes count.
  pure function local_curvature(self, problem) result(rows)
    type(examination), intent(in) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), allocatable :: rows(:, :)
    real(wp) :: near

    associate (f => abs(problem%now%value), threshold => self%by%threshold)
      near = max(nearness*f, min(near_thresholds*threshold, least_nearness*f))
      if (any(problem%absolute) .and. .not. self%is_first_order_only) near = -1
      if (.not. self%errors%are_none()) near = -1
      if (problem%p > 0 .and. self%by%is_coarse) near = -1
      rows = self%curvature%local_rows(problem%now%value, near, telling_rise*threshold)
    end associate
  end function local_curvature

  !> Set `fall` without evaluating, and the multipliers to suit.
  subroutine predict_fall(self, problem)
    class(examination), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem

    call bound_fall(self, problem)
    if (self%fall > self%by%threshold .and. self%failure == running) call find_fall(self, problem)
  end subroutine predict_fall

  !> By duality, any multipliers bound the model's fall: by their gap, plus |T'r|**2 / (2 unit) for
  !> the gradient r of their Lagrangian. The driver's mostly suffice.
  subroutine bound_fall(self, problem)
    type(examination), intent(inout), target :: self
    type(minimax_problem), intent(in) :: problem
    real(wp) :: residual(problem%n), slopes(problem%n), linear(problem%n)

    self%fall = infinity
    call self%find_frame(problem, for_driver=.false.)
    if (self%failure /= running .or. .not. self%errors%are_none()) return
    associate (n => problem%n, rank => self%axes%rank)
      linear = region_gradient(problem)
      call combine_gradients(problem%g, problem%multipliers, residual)
      call dot_columns(n, rank, self%axes%axes, n, residual + linear, slopes)
      call dot_columns(n, n - rank, self%axes%axes(:, rank + 1:), n, linear, slopes(rank + 1:))
      self%fall = complementarity_gap(problem) + dot(n, slopes, slopes/self%by%unit)/2
    end associate
  end subroutine bound_fall

  !> Solve the model. Its multipliers replace the problem's.
  subroutine find_fall(self, problem)
    type(examination), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem

    self%fall = infinity
    call solve_model(self, problem, problem%now%f, spread(1.0_wp, 1, problem%n))
    if (self%failure /= running) return
    associate (model => self%model)
      if (model%status /= converged) return
      call model%get_multipliers(problem)
      self%by = standard_at(problem, self%precision, self%floor)
      self%fall = max(0.0_wp, -model%level - dot(problem%n, model%scaled, model%scaled)/2)
    end associate
  end subroutine find_fall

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
    associate (model => self%model)
      call model%metric%set_diagonal(lengths/sqrt(self%axes%unit))
      call model%linearise(problem, f, problem%excess(problem%now))
      call model%solve()
      if (model%status == interrupted) self%failure = interrupted
    end associate
  end subroutine solve_model

  subroutine start(self, problem, most_products)
    class(examination), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    integer, intent(in) :: most_products  !< as in `survey%start`

    self%most_products = most_products
    self%probes_left = problem%n + 2
    self%may_survey_first = .true.
    self%is_surveying = .false.
    self%has_reused = .false.
    self%is_plain = .true.
    self%by = standard_at(problem, self%precision, self%floor)
    self%state = testing_first_order
    if (problem%now%value <= self%by%threshold .and. any(problem%absolute)) then
      self%fall = 0  ! F cannot be negative
      self%state = is_minimum
    end if
    call run(self, problem)
  end subroutine start

  !> Go on until something must be evaluated, or the examination ends.
  subroutine run(self, problem)
    type(examination), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem

    do while (self%failure == running)
      select case (self%state)
      case (testing_first_order)
        call test_first_order(self, problem)
      case (following_probe)
        call follow_probe(self, problem)
      case (following_survey)
        call follow_survey(self)
      case default
        exit
      end select
    end do
  end subroutine run

  subroutine test_first_order(self, problem)
    type(examination), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    logical :: surveys_first

    self%state = is_in_doubt
    if (problem%p > 0 .and. .not. problem%has_basic_multipliers) then
      ! They may be so large that their constraints' rounding would swell the threshold.
      problem%multipliers(problem%m + 1:) = 0
      call self%find_frame(problem, for_driver=.false.)
      if (self%failure == running) call find_fall(self, problem)
      if (.not. problem%has_basic_multipliers) return
    end if
    call bound_fall(self, problem)
    if (self%failure /= running) return
    ! The model needs a length for every axis, and slopes that are right in the frame.
    surveys_first = self%errors%is_rough .or. &
                    (problem%m <= problem%n .and. .not. self%is_first_order_only)
    surveys_first = surveys_first .and. self%may_survey_first .and. &
                    complementarity_gap(problem) <= self%by%threshold
    self%may_survey_first = .false.
    if (self%errors%is_rough .and. .not. surveys_first) return
    if (self%fall > self%by%threshold .and. .not. surveys_first) call find_fall(self, problem)
    if (self%failure /= running) return
    self%has_passed = self%fall <= self%by%threshold
    self%is_surveying = self%has_passed .or. surveys_first
    if (self%is_surveying) then
      call start_survey(self, problem)
    else if (self%fall < infinity .and. self%probes_left > 0) then
      self%probes_left = self%probes_left - 1
      self%is_first_order_only = .false.
      self%is_plain = .false.
      associate (model => self%model)
        self%model_curvature = dot(problem%n, model%scaled, model%scaled)
        call self%probe%start(problem, model%step(model%t), self%by, &
                              -first_fall*self%by%threshold/model%level, fall=-model%level)
      end associate
      self%state = following_probe
    end if
  end subroutine test_first_order

  !> Sloping tangents that have passed the first test need only be sampled, for negative curvature.
  subroutine start_survey(self, problem)
    type(examination), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    real(wp), allocatable :: known(:, :)
    integer :: most_sloping

    most_sloping = merge(1, problem%n, self%has_passed)
    if (self%is_first_order_only .and. self%has_passed) most_sloping = -1
    known = local_curvature(self, problem)
    ! In differences, the noise of two nearly parallel probes would pass for a second direction.
    if (.not. self%errors%are_none() .or. self%has_reused) known = known(:, :0)
    self%has_reused = size(known, 2) > 0
    call self%survey%start(problem, self%axes, known, self%errors, self%by, most_sloping, &
                           self%most_products, self%probe, self%watch)
    if (self%watch%fired) self%failure = interrupted
    self%state = following_survey
  end subroutine start_survey

  subroutine follow_survey(self)
    type(examination), intent(inout) :: self

    select case (self%survey%need)
    case (needs_probe)
      self%state = following_probe
    case (survey_needs_points)
      self%state = needs_points
    case (is_over)
      self%is_plain = self%is_plain .and. self%survey%is_smooth
      self%state = is_minimum
      if (self%has_passed) return
      self%fall = self%survey%fall
      if (self%survey%is_conclusive) return
      self%state = testing_first_order
      ! Curvature from earlier pairs is only a lower bound. Before the model is tried, it is
      ! measured.
      self%may_survey_first = self%has_reused
    case default
      self%state = needs_gradients
    end select
  end subroutine follow_survey

  subroutine follow_probe(self, problem)
    type(examination), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem

    if (self%probe%state == wants_values) then
      self%state = needs_values
    else if (self%probe%state == found_lower) then
      self%state = is_not_minimum
    else if (self%is_surveying) then
      call self%survey%after_probe(problem, self%probe)
      self%state = following_survey
    else
      self%state = merge(needs_gradients, is_in_doubt, &
                         any(self%probe%state == [found_rise, found_level]))
    end if
  end subroutine follow_probe

  subroutine observe_values(self, problem, trial)
    class(examination), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    type(point), intent(in) :: trial

    call self%probe%observe(problem, trial)
    if (self%probe%state == wants_correction) call correct(self, problem, trial)
    self%state = following_probe
    call run(self, problem)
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

  !> `values` has a column for each of `wanted_points()`.
  subroutine observe_points(self, problem, values)
    class(examination), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    real(wp), intent(in) :: values(:, :)

    call self%survey%after_points(problem, self%probe, values)
    self%state = following_survey
    call run(self, problem)
  end subroutine observe_points

  !> The gradients at the probe's point are absent if they are not finite.
  subroutine observe_gradients(self, problem, g)
    class(examination), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    real(wp), intent(in), optional :: g(problem%n, problem%m + problem%p)
    real(wp) :: y(problem%n), gradient(problem%n), bend

    self%state = merge(following_survey, is_in_doubt, self%is_surveying)
    if (.not. present(g)) then
      if (self%is_surveying) call self%survey%after_gradients(problem, self%probe)
    else if (self%probe%state == found_level) then
      ! A row outside the Lagrangian limits the step. Its slope there joins the frame, as a pair
      ! with s'y = unit and y = unit w_i g_i, whose term in the frame is that of the row itself.
      associate (unit => self%axes%unit, i => self%probe%widest)
        call self%curvature%add_probe(unit*(row_weight(problem, unit, i)*g(:, i)), unit, &
                                      problem%now%value)
      end associate
      self%state = testing_first_order
    else
      call combine_gradients(g, problem%multipliers, y)
      call combine_gradients(problem%g, problem%multipliers, gradient)
      y = y - gradient
      bend = dot(problem%n, y, self%probe%x - problem%now%x)
      call self%curvature%add_probe(y, bend, problem%now%value)
      if (self%is_surveying) then
        call self%survey%after_gradients(problem, self%probe, y)
      else if (bend > explaining*self%probe%alpha**2*self%model_curvature) then
        self%state = testing_first_order
      end if
    end if
    call run(self, problem)
  end subroutine observe_gradients

end module spona_examination
