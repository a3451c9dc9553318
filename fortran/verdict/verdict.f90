!> The ruling on a point at which a driver claims a minimum, gives up or crawls.
!>
!>   call verdict%open(...)
!>   do while (verdict%wants() /= has_ruled)
!>     evaluate what it wants
!>     call verdict%answer(...)
!>   end do
!>   ruling = verdict%rule()
!>
!> This is the only module of its folder that a search uses. The test itself is in examination.f90.
!> Here it is decided how much to spend on what that test is given:
!>
!>   1. The gradients at hand. If they are rough differences, one more value measures their error.
!>   2. After a doubt, the noise is measured, and differences are taken again with care.
!>   3. After a doubt, or if no step has borne the gradients out, they are checked against values.
!>
!> A doubt that remains gets the driver one more try, in the frame.
module spona_verdict
  use spona_examination, only: examination, is_in_doubt, is_minimum, is_not_minimum, &
                               needs_gradients, needs_points, needs_values
  use spona_frame, only: frame
  use spona_kinds, only: eps, infinity, wp
  use spona_lagrangian, only: lagrangian_noise
  use spona_problem, only: minimax_problem, point
  use spona_products, only: all_finite
  use spona_sampling, only: sampler
  use spona_slope_check, only: slope_check, step_confirms
  use spona_standard, only: standard, standard_at
  use spona_status, only: interrupt_watch, running, stalled
  use spona_trail, only: trail
  use spona_wide_examination, only: wide_examination
  implicit none (type, external)
  private
  public :: verdict, ruling

  !> Why it is opened.
  integer, parameter, public :: after_claim = 1, after_failure = 2, after_crawl = 3
  !> What it wants: the values at `point()`; the gradients there; or the batches of the sampler,
  !> which it has started, until there are none.
  integer, parameter, public :: has_ruled = 0, wants_values = 1, wants_gradients = 2, &
                                wants_samples = 3
  !> The outcomes of a ruling.
  integer, parameter, public :: minimum = 1, move_on = 2, go_on = 3, try_again = 4, &
                                no_way_on = 5, cut_short = 6

  type :: ruling
    integer :: outcome = no_way_on
    real(wp), allocatable :: x(:)         !< where to go on from, for `move_on`
    integer :: status = running           !< that ends the solve, for `cut_short`
    logical :: has_wrong_slopes = .false. !< the values do not change as the gradients say
    !> Or else noise may hide a way down that a probe hinted at.
    logical :: is_firm = .true.
  end type ruling

  integer, parameter :: closed = 0, testing_differences = 1, measuring_noise = 2, differencing = &
                                 3, &
                        examining = 4, checking_slopes = 5

  !> Differences are taken again along the frame if a slope along it is less accurate than this, and
  !> the last pass multiplied the volume of their steps by `real_growth`.
  real(wp), parameter :: accurate_slope = 1.0e-6_wp, real_growth = 3
  integer, parameter :: most_passes = 8
  !> A second doubt ends the solve unless F has fallen by this many thresholds since the first.
  real(wp), parameter :: real_progress = 100
  !> F has vanished below this share of its scale, if it fell by less than `fast_fall` since the
  !> last opening, and its slope is below `vanished_slope` times that scale.
  real(wp), parameter :: vanished = 1.0e3_wp*eps, vanished_slope = 100*sqrt(vanished), &
                                    fast_fall = 10
  !> Below this share it does not matter how fast F fell, and only a saddle is looked for.
  real(wp), parameter :: long_vanished = vanished**1.5_wp
  !> A method that has stopped short once is held to at least this precision, since its loose test
  !> has proved no guide to its error.
  real(wp), parameter :: refuted_precision = 1.0e-6_wp
  !> A kink may lie on the way to a smooth minimum, so wrong slopes end a solve only this often.
  integer, parameter :: most_wrong_slopes = 3
  !> With many tangents, the survey differences one change of gradient for so many steps of the
  !> driver.
  integer, parameter :: steps_per_product = 3

  type :: verdict
    private
    integer :: stage = closed, occasion = after_claim
    type(ruling) :: ruled
    class(examination), allocatable :: test
    logical :: is_wide = .false.       !< the variables are too many for an n by n array
    type(slope_check) :: check
    type(trail) :: trail
    logical :: may_tighten = .false.   !< the precision is the method's own, and not the caller's
    logical :: is_published = .false.
    logical :: knows_noise = .false.   !< at the current point
    logical :: has_taken_care = .false.  !< over the differences there
    logical :: is_confirmed = .false.  !< the last step that could tell agreed with the gradients
    logical :: was_rough = .false.     !< the differences were, at the opening
    logical :: has_struggled = .false. !< the driver has failed or crawled
    logical :: was_refuted = .false.   !< a lower point has been found before
    integer :: passes = 0, wrong_slopes = 0
    real(wp) :: last_volume = 0, value_in_doubt = infinity
    real(wp) :: value_left = infinity  !< F at `point_left`
    real(wp), allocatable :: point_left(:)  !< a likely minimum, from which an escape is being tried
    real(wp) :: last_value = infinity  !< F at the last opening
  contains
    procedure :: reserve, set_standard, note_step
    procedure :: open, wants, point => wanted_point, answer, rule
    procedure :: lend_frame, predict, threshold, optimality, noise
  end type verdict

contains

  subroutine reserve(self, x, is_wide, watch, stat)
    class(verdict), intent(out) :: self
    real(wp), intent(in) :: x(:)  !< the start
    logical, intent(in) :: is_wide
    type(interrupt_watch), intent(in) :: watch
    integer, intent(out) :: stat

    call self%trail%begin(x)
    self%is_wide = is_wide
    if (is_wide) then
      allocate (wide_examination :: self%test)
    else
      allocate (examination :: self%test)
    end if
    call self%test%reserve(size(x), watch, stat)
  end subroutine reserve

  subroutine set_standard(self, precision, is_published, is_callers)
    class(verdict), intent(inout) :: self
    real(wp), intent(in) :: precision    !< the fall of F, relative to F, that does not matter
    logical, intent(in) :: is_published  !< the method's counts are to be those of the paper
    logical, intent(in) :: is_callers    !< the caller chose the precision

    self%test%precision = precision
    self%is_published = is_published
    if (is_published) call self%test%trust_driver()
    self%may_tighten = .not. is_callers
  end subroutine set_standard

  !> The current point is about to move to `trial`, which changes the Lagrangian's gradient by y.
  subroutine note_step(self, problem, trial, g, y)
    class(verdict), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    type(point), intent(in) :: trial
    real(wp), intent(in), contiguous :: g(:, :)  !< at `trial`
    real(wp), intent(in) :: y(:)

    call self%trail%note_step(problem, trial%x - problem%now%x, y)
    self%knows_noise = .false.
    self%has_taken_care = .false.
    call self%test%note_step(problem, trial%x - problem%now%x, y)
    call step_confirms(problem, trial, g, self%is_confirmed)
  end subroutine note_step

  subroutine open(self, problem, samples, occasion, proposal)
    class(verdict), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    type(sampler), intent(inout) :: samples
    integer, intent(in) :: occasion
    real(wp), intent(in) :: proposal(:)  !< the driver's last step, taken or not
    real(wp) :: scale

    select type (test => self%test)
    type is (wide_examination)
      call test%note_proposal(proposal)
    end select
    self%ruled = ruling()
    scale = vanishing_scale(self, problem)
    self%test%floor = merge(long_vanished*scale, 0.0_wp, problem%now%value <= long_vanished*scale)
    if (scale > 0 .and. problem%now%value > self%last_value/fast_fall) then
      self%test%fall = 0
      call close_with(self, minimum)
      return
    end if
    self%occasion = occasion
    if (occasion /= after_claim) self%has_struggled = .true.
    self%last_value = problem%now%value
    self%knows_noise = self%knows_noise .or. samples%is_noise_given
    self%was_rough = samples%is_rough()
    if (self%test%floor > 0 .and. .not. self%was_rough) then
      if (samples%is_differenced) self%test%errors = samples%errors()
      call examine(self, problem, samples)
    else if (self%was_rough .and. samples%is_at(problem%now%x) .and. problem%now%feasible .and. &
        occasion /= after_crawl .and. .not. self%was_refuted) then
      self%stage = testing_differences
      call samples%start_test()
    else if (samples%is_differenced .or. occasion == after_failure .or. &
             any(problem%noise > 0)) then
      call take_care(self, problem, samples)
    else
      call examine(self, problem, samples)
    end if
  end subroutine open

  pure integer function wants(self)
    class(verdict), intent(in) :: self

    wants = merge(has_ruled, wants_samples, self%stage == closed)
    if (self%stage /= examining) return
    if (self%test%state == needs_values) wants = wants_values
    if (self%test%state == needs_gradients) wants = wants_gradients
  end function wants

  pure function wanted_point(self) result(x)
    class(verdict), intent(in) :: self
    real(wp), allocatable :: x(:)

    x = [self%test%wanted_points()]
  end function wanted_point

  !> `trial` holds the values that were wanted, and g the gradients or differences.
  subroutine answer(self, problem, samples, trial, g)
    class(verdict), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    type(sampler), intent(inout) :: samples
    type(point), intent(in) :: trial
    real(wp), intent(in), contiguous :: g(:, :)

    select case (self%stage)
    case (testing_differences)
      call take_test(self, problem, samples)
    case (measuring_noise)
      call samples%take_noise(problem)
      self%knows_noise = .true.
      call take_care(self, problem, samples)
    case (differencing)
      call take_differences(self, problem, samples, g)
    case (checking_slopes)
      call self%check%observe(problem, self%test%errors, samples%values())
      call follow_check(self, problem, samples)
    case default
      if (self%test%state == needs_values) then
        call self%test%observe_values(problem, trial)
      else if (self%test%state == needs_points) then
        call self%test%observe_points(problem, samples%values())
      else if (all_finite(size(g), g)) then
        call self%test%observe_gradients(problem, g)
      else
        call self%test%observe_gradients(problem)
      end if
      call follow_test(self, problem, samples)
    end select
    if (self%test%failure /= running) call close_with(self, cut_short, self%test%failure)
  end subroutine answer

  pure type(ruling) function rule(self)
    class(verdict), intent(in) :: self

    rule = self%ruled
  end function rule

  pure subroutine close_with(self, outcome, status)
    type(verdict), intent(inout) :: self
    integer, intent(in) :: outcome
    integer, intent(in), optional :: status

    self%stage = closed
    self%ruled%outcome = outcome
    if (present(status)) self%ruled%status = status
  end subroutine close_with

  !> The scale beside which F and its gradient have both sunk to rounding, as a sum of squares does;
  !> or zero if they have not. It is the second-order change over the sizes of the variables, or F
  !> at the start if that is less.
  pure real(wp) function vanishing_scale(self, problem) result(scale)
    type(verdict), intent(in) :: self
    type(minimax_problem), intent(in) :: problem

    scale = 0
    associate (f => problem%now%value)
      if (.not. (problem%now%feasible .and. f >= 0 .and. f <= vanished*problem%first_value)) return
      scale = min(self%trail%bend, problem%first_value)
      if (f > vanished*scale .or. sum(problem%steepness()*problem%sizes) > &
          vanished_slope*sqrt(scale)*sqrt(self%trail%bend)) scale = 0
    end associate
  end function vanishing_scale

  !> Rough differences will do if their error, as a noise in the values, is below the resolution.
  !> Wild slopes inflate that through the rounding of x, so near F it counts only if a step bore
  !> them out.
  subroutine take_test(self, problem, samples)
    type(verdict), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    type(sampler), intent(inout) :: samples
    type(standard) :: by

    self%test%errors = samples%tested_errors(problem)
    by = standard_at(problem, self%test%precision, self%test%floor)
    associate (errors => self%test%errors)
      if (errors%of_sum(problem%multipliers) <= by%resolution .and. &
          (self%is_confirmed .or. by%unit <= abs(problem%now%value))) then
        call examine(self, problem, samples)
      else
        call take_care(self, problem, samples)
      end if
    end associate
  end subroutine take_test

  !> Measure the noise if it is not known, then difference with care if need be, and then examine.
  recursive subroutine take_care(self, problem, samples)
    type(verdict), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    type(sampler), intent(inout), target :: samples

    if (.not. self%knows_noise) then
      self%stage = measuring_noise
      call samples%start_noise(problem)
    else if (samples%is_differenced .and. problem%now%feasible .and. .not. self%has_taken_care) then
      if (self%passes == 0) call self%test%forget_curvature()  ! it came from rough differences
      self%has_taken_care = .true.
      self%passes = 0
      self%last_volume = -infinity
      self%stage = differencing
      if (samples%suit_noise(problem)) then
        call take_differences(self, problem, samples, samples%gradients())
      else
        call samples%difference_again(problem)
      end if
    else
      call examine(self, problem, samples)
    end if
  end subroutine take_care

  !> Each pass along the frame frees its weak axes of more of the strong ones, so that their steps
  !> can grow. With no more functions than variables, slopes vanish without any digit being lost.
  recursive subroutine take_differences(self, problem, samples, g)
    type(verdict), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    type(sampler), intent(inout) :: samples
    real(wp), intent(in), contiguous :: g(:, :)
    logical :: again

    if (.not. all_finite(size(g), g)) then
      call close_with(self, cut_short, stalled)
      return
    end if
    call problem%take_gradients(g)
    self%test%errors = samples%errors()
    self%passes = self%passes + 1
    call self%test%find_frame(problem, for_driver=.false.)
    associate (axes => self%test%axes, errors => self%test%errors)
      again = axes%rank < min(problem%n, problem%m + problem%p) .or. axes%error > accurate_slope
      again = again .and. .not. self%is_wide .and. problem%m + problem%p > 1 .and. &
              self%passes < most_passes .and. &
              errors%log_volume > self%last_volume + log(real_growth)
      self%last_volume = errors%log_volume
      if (again) call samples%difference_again(problem, axes%axes, axes%lead)
    end associate
    if (again) return
    ! With few functions it is the driver's metric that knows the curvature, and not the frame.
    if (self%was_rough .and. problem%m <= problem%n .and. .not. self%is_published .and. &
        self%occasion /= after_crawl) then
      call close_with(self, try_again)
      self%last_value = infinity
    else
      call examine(self, problem, samples)
    end if
  end subroutine take_differences

  recursive subroutine examine(self, problem, samples)
    type(verdict), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    type(sampler), intent(inout) :: samples
    integer :: products

    if (.not. problem%now%feasible) then
      call close_with(self, no_way_on)
      return
    end if
    ! Steps that were free to move show negative curvature by growing. A symmetry holds them back.
    products = 1 + self%trail%steps/steps_per_product
    if (samples%is_differenced .and. .not. self%is_wide) then
      if (self%trail%is_symmetric(problem)) products = problem%n
    end if
    call self%test%start(problem, products)
    call follow_test(self, problem, samples)
  end subroutine examine

  recursive subroutine follow_test(self, problem, samples)
    type(verdict), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    type(sampler), intent(inout) :: samples
    logical :: is_trusted

    if (self%test%failure /= running) then
      call close_with(self, cut_short, self%test%failure)
      return
    end if
    self%stage = examining
    is_trusted = self%is_confirmed .and. .not. self%has_struggled
    associate (test => self%test, value => problem%now%value)
      if (test%state == is_minimum .and. self%noise(problem) > 0) then
        if (self%trail%promised_fall(problem, test%errors, self%threshold()) > &
            self%threshold()) then
          test%state = is_in_doubt
        end if
      end if
      select case (test%state)
      case (needs_values, needs_gradients)
        return
      case (needs_points)
        call samples%start_points(test%wanted_points())
        return
      case (is_minimum)
        call close_with(self, minimum)
        is_trusted = test%is_plain .and. (is_trusted .or. self%is_published .or. &
                                          test%errors%is_rough)
        is_trusted = is_trusted .or. is_zero(self, problem)
      case (is_not_minimum)
        call close_with(self, move_on)
        self%ruled%x = test%lower_point()
        if (self%may_tighten) test%precision = min(test%precision, refuted_precision)
        is_trusted = is_trusted .or. test%errors%is_rough
        self%was_refuted = .true.
      case default
        if (.not. self%knows_noise .or. test%errors%is_rough) then
          call take_care(self, problem, samples)
          return
        end if
        call close_with(self, no_way_on)
        if (value < self%value_in_doubt - real_progress*test%by%threshold) call close_with(self, &
                                                                                           go_on)
        if (self%ruled%outcome == go_on) self%value_in_doubt = value
      end select
      if (.not. self%is_published) call try_escape(self, problem, is_trusted)
      if (is_trusted) return
      call self%check%start(problem, test%by)
    end associate
    call follow_check(self, problem, samples)
  end subroutine follow_test

  !> If the survey names a point to escape by, the driver starts afresh there before a success
  !> stands. Should that lead no lower, the solve comes back, and the second ruling is final.
  subroutine try_escape(self, problem, is_final)
    type(verdict), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    logical, intent(inout) :: is_final  !< the slopes need no check

    associate (now => problem%now, margin => self%threshold(), outcome => self%ruled%outcome)
      if (outcome == minimum) self%ruled%is_firm = size(self%test%escape_point()) == 0 .or. &
                                                   self%noise(problem) <= 0
      if (outcome == minimum .and. now%value < self%value_left - real_progress*margin) then
        self%ruled%x = self%test%escape_point()
        if (size(self%ruled%x) == 0) return
        self%value_left = now%value
        self%point_left = now%x
      else if (allocated(self%point_left) .and. now%value >= self%value_left - margin .and. &
               (outcome == no_way_on .or. now%value > self%value_left + margin .and. &
                outcome == minimum)) then
        call move_alloc(self%point_left, self%ruled%x)
      else
        return
      end if
      outcome = move_on
      is_final = .true.
    end associate
  end subroutine try_escape

  !> Whether F has fallen to zero, as a sum of absolute values does at its kinks.
  pure logical function is_zero(self, problem)
    type(verdict), intent(in) :: self
    type(minimax_problem), intent(in) :: problem

    associate (by => self%test%by, value => problem%now%value)
      is_zero = value >= 0 .and. value <= real_progress*by%resolution .and. &
                (self%trail%steps > 0 .or. any(problem%absolute))
    end associate
  end function is_zero

  !> The ruling stands unless the slopes are wrong. On a line, though, both sides have been probed.
  recursive subroutine follow_check(self, problem, samples)
    type(verdict), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    type(sampler), intent(inout) :: samples

    if (size(self%check%points) > 0) then
      self%stage = checking_slopes
      call samples%start_points(self%check%points)
      return
    end if
    self%stage = closed
    if (.not. self%check%has_failed) return
    if (.not. self%knows_noise) then
      call take_care(self, problem, samples)
    else if (self%ruled%outcome /= minimum .or. problem%n > 1 .or. samples%has_given) then
      self%wrong_slopes = self%wrong_slopes + 1
      self%ruled%has_wrong_slopes = .true.
      if (self%ruled%outcome == minimum .or. self%wrong_slopes >= most_wrong_slopes) then
        call close_with(self, no_way_on)
      end if
    end if
  end subroutine follow_check

  !> Coordinates in which a driver may start afresh. Unless `status` is `running`, the solve ends.
  subroutine lend_frame(self, problem, axes, status)
    class(verdict), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    type(frame), intent(inout) :: axes
    integer, intent(out) :: status

    call self%test%find_frame(problem, for_driver=.true.)
    status = self%test%failure
    axes = self%test%axes
  end subroutine lend_frame

  !> Predict the fall at the current point without evaluating, and set the multipliers to suit.
  subroutine predict(self, problem)
    class(verdict), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem

    call self%test%predict_fall(problem)
  end subroutine predict

  !> The least fall of F that matters and can be seen.
  pure real(wp) function threshold(self)
    class(verdict), intent(in) :: self

    associate (by => self%test%by)
      threshold = by%threshold
    end associate
  end function threshold

  !> The fall of F that was last predicted, relative to F.
  pure real(wp) function optimality(self)
    class(verdict), intent(in) :: self

    associate (by => self%test%by)
      optimality = self%test%fall/max(by%unit, tiny(eps))
    end associate
  end function optimality

  !> The noise of F, if it is well above rounding and it is what limits the precision; else zero.
  pure real(wp) function noise(self, problem)
    class(verdict), intent(in) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), parameter :: above_rounding = 100*eps

    noise = 0
    if (.not. any(problem%noise > 0)) return
    noise = lagrangian_noise(problem)
    if (self%threshold() <= self%test%precision*abs(problem%now%value) .or. &
        noise <= max(above_rounding*problem%terms(problem%top_function()), &
                     long_vanished*problem%first_value)) noise = 0
  end function noise

end module spona_verdict
