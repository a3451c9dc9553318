!> What a search learns from batches of values: the gradients that are not given, and the noise.
module spona_sampling
  use spona_blocks, only: blocked_differences
  use spona_gradient_errors, only: gradient_errors
  use spona_kinds, only: eps, wp
  use spona_noise, only: noise_estimate
  use spona_problem, only: minimax_problem, point
  use spona_request, only: differences_wanted, request, samples_wanted
  implicit none (type, external)
  private
  public :: sampler, sampling_options

  !> A row is noisy above the first share of its terms. It passes on at most the second.
  real(wp), parameter :: noisy = 100*eps, most_shared_noise = 1.0e-3_wp
  !> A variable far from the origin counts, for the noise line, as at least this share of |x_j|.
  real(wp), parameter :: least_share = 1.0e-2_wp

  real(wp), parameter :: similar_noise = 5  !< a factor
  integer, parameter :: wide_block = 32     !< variables that are differenced at once, of very many

  integer, parameter :: differencing = 1, measuring_noise = 2

  !> Empty or unallocated arrays stand for "none".
  type :: sampling_options
    logical, allocatable :: differenced(:)     !< for each row, whether its gradient is not given
    logical :: central = .false.               !< from the start, and not only near the end
    real(wp), allocatable :: relative_step(:)  !< for each variable
    real(wp), allocatable :: noise(:)          !< for each function
    !> This many first rows are moduli of complex values. Half their real parts are the next rows,
    !> and half their imaginary parts those after.
    integer :: moduli = 0
    logical :: is_wide = .false.  !< the variables are too many for an n by n array
  end type sampling_options

  !> Start differences or a measurement of noise, and then `run`. Or `observe` the values at each
  !> batch until `point_count` is zero.
  type :: sampler
    private
    logical, public :: is_differenced = .false.  !< whether any row is
    logical, public :: has_given = .true.        !< whether any row is not
    logical, public :: is_noise_given = .false.  !< for every row
    type(sampling_options) :: options
    type(blocked_differences) :: differences
    type(noise_estimate) :: noise
    integer :: task = differencing
    logical :: was_careful = .false.             !< in the last differences
    logical :: is_waiting = .false.              !< for the answer to a request
    real(wp), allocatable :: centre(:)           !< the values at the point that is sampled
  contains
    procedure :: define, start_differences, difference_again, start_noise, run
    procedure :: point_count, get_points, observe
    procedure :: gradients, steps, errors, take_noise, test_point, tested_errors
    procedure :: is_rough, is_at, suit_noise, can_align
  end type sampler

contains

  subroutine define(self, problem, options, stat)
    class(sampler), intent(out) :: self
    type(minimax_problem), intent(inout) :: problem
    type(sampling_options), intent(in) :: options
    integer, intent(out) :: stat

    stat = 0
    self%options = options
    associate (own => self%options)
      if (.not. allocated(own%differenced)) allocate (own%differenced(0))
      if (.not. allocated(own%relative_step)) allocate (own%relative_step(0))
      if (.not. allocated(own%noise)) allocate (own%noise(0))
      problem%noise(:size(own%noise)) = own%noise
      self%is_noise_given = size(own%noise) == size(problem%noise)
      self%is_differenced = any(own%differenced)
      if (.not. self%is_differenced) return
      self%has_given = .not. all(own%differenced)
      call self%differences%define(problem%now%x, merge(wide_block, problem%n, own%is_wide), &
                                   own%differenced, own%central, own%relative_step, &
                                   problem%region%lower_bounds(), problem%region%upper_bounds(), &
                                   stat)
    end associate
    if (stat == 0 .and. any(problem%noise > 0)) call self%differences%take_care()
  end subroutine define

  !> Difference at a new point. `given` holds the gradients there of the rows that have them.
  subroutine start_differences(self, problem, at, given)
    class(sampler), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    type(point), intent(in) :: at
    real(wp), intent(in), optional :: given(problem%n, problem%m + problem%p)

    if (present(given)) self%differences%g = given
    call difference_at(self, problem, at, is_measured=.false.)
  end subroutine start_differences

  !> Difference at the current point, with care; and from now on along these axes, if any.
  subroutine difference_again(self, problem, axes, lead)
    class(sampler), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in), optional :: axes(:, :)
    integer, intent(in), optional :: lead(:)

    call self%differences%take_care()
    if (present(axes)) call self%differences%align(axes, lead)
    self%differences%g = problem%g
    call difference_at(self, problem, problem%now, is_measured=.true.)
  end subroutine difference_again

  !> Ask for the batches of the task that was started, until there are none.
  subroutine run(self, problem, asked)
    class(sampler), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    type(request), intent(inout) :: asked
    real(wp), pointer, contiguous :: values(:)

    if (self%is_waiting) then
      values(1:size(asked%values)) => asked%values
      call self%observe(problem, values)
    end if
    self%is_waiting = self%point_count() > 0
    if (.not. self%is_waiting) return
    asked%kind = merge(differences_wanted, samples_wanted, self%task == differencing)
    if (allocated(asked%points)) deallocate (asked%points)
    allocate (asked%points(problem%n, self%point_count()))
    call self%get_points(asked%points)
  end subroutine run

  !> Whether the variables are few enough for differences along the axes of a frame.
  pure logical function can_align(self)
    class(sampler), intent(in) :: self

    can_align = .not. self%options%is_wide
  end function can_align

  !> Whether there are differences, with steps that no noise was measured for.
  pure logical function is_rough(self)
    class(sampler), intent(in) :: self

    is_rough = self%is_differenced .and. .not. self%differences%is_careful
  end function is_rough

  !> Whether there are differences, and the last were taken at x.
  pure logical function is_at(self, x)
    class(sampler), intent(in) :: self
    real(wp), intent(in) :: x(:)

    is_at = self%is_differenced
    if (is_at) is_at = self%differences%is_at(x)
  end function is_at

  !> Whether the last differences were taken with care at the current point, for about the noise
  !> that its active rows are now known to have.
  pure logical function suit_noise(self, problem)
    class(sampler), intent(in) :: self
    type(minimax_problem), intent(in) :: problem
    type(gradient_errors) :: errors
    real(wp) :: assumed
    integer :: i

    suit_noise = self%is_at(problem%now%x) .and. self%was_careful
    if (.not. suit_noise) return
    errors = self%errors()
    assumed = errors%of_sum(problem%multipliers)
    associate (known => norm2([(problem%multipliers(i)*problem%row_noise(i), i=1, &
                                size(problem%noise))]))
      suit_noise = max(assumed, known) <= similar_noise*min(assumed, known)
    end associate
  end function suit_noise

  !> One more point, for `tested_errors`.
  pure function test_point(self)
    class(sampler), intent(in) :: self
    real(wp), allocatable :: test_point(:)

    test_point = self%differences%test_point()
  end function test_point

  !> The errors of the differences at the current point, with each row's noise raised to what its
  !> gradient leaves unexplained at the test point. That sums the errors of n steps.
  function tested_errors(self, problem, f) result(errors)
    class(sampler), intent(in) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: f(:)  !< at the test point
    type(gradient_errors) :: errors
    real(wp) :: missed(size(f))

    missed = problem%without_linear_part(point(self%test_point(), &
                                               without_kinks(self, f, self%centre)))
    missed = abs(missed - problem%now%f)/sqrt(real(problem%n, wp))
    errors = self%errors()
    errors%noise = merge(max(errors%noise, missed), huge(eps), missed <= huge(eps))
  end function tested_errors

  pure integer function point_count(self)
    class(sampler), intent(in) :: self

    point_count = 0
    if (self%task == measuring_noise) then
      point_count = size(self%noise%points, 2)
    else if (self%is_differenced) then
      point_count = self%differences%point_count()
    end if
  end function point_count

  pure subroutine get_points(self, points)
    class(sampler), intent(in) :: self
    real(wp), intent(out) :: points(:, :)  !< one a column

    if (self%task == measuring_noise) then
      points = self%noise%points
    else
      call self%differences%get_points(points)
    end if
  end subroutine get_points

  subroutine observe(self, problem, values)
    class(sampler), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: values(:)  !< at one point after another

    if (self%task == measuring_noise) then
      call self%noise%observe(without_kinks(self, values, self%centre), problem%region)
    else
      call self%differences%observe(without_kinks(self, values, self%centre))
    end if
  end subroutine observe

  !> The result of the last differences, one gradient a column.
  function gradients(self)
    class(sampler), intent(in), target :: self
    real(wp), pointer, contiguous :: gradients(:, :)

    gradients => self%differences%g
  end function gradients

  !> How far they moved each variable.
  pure function steps(self)
    class(sampler), intent(in) :: self
    real(wp), allocatable :: steps(:)

    steps = self%differences%steps()
  end function steps

  pure type(gradient_errors) function errors(self)
    class(sampler), intent(in) :: self

    errors = self%differences%errors()
  end function errors

  !> Noise that was not measured at the point is raised to what rounding x would cause, as judged by
  !> the gradients at the current point.
  subroutine difference_at(self, problem, at, is_measured)
    type(sampler), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    type(point), intent(in) :: at
    logical, intent(in) :: is_measured
    real(wp) :: terms(size(at%f)), noise(size(at%f)), share
    integer :: i, top

    do i = 1, size(terms)
      terms(i) = abs(at%f(i))
      if (problem%has_gradients) terms(i) = terms(i) + sum(abs(problem%g(:, i)*at%x))
    end do
    noise = max(problem%noise, eps*merge(abs(at%f), terms, is_measured .and. problem%noise > 0))
    associate (m => problem%m, differenced => self%differences%differenced)
      ! No function needs to be known better than the largest, nor a constraint than its weight.
      top = maxloc(merge(abs(at%f(:m)), at%f(:m), problem%absolute), 1)
      noise(:m) = max(noise(:m), noise(top), eps**2*problem%first_value)
      terms(:m) = max(terms(top), eps*problem%first_value)
      if (problem%has_gradients) terms(m + 1:) = max(terms(m + 1:), 1/problem%weight)
      terms = max(terms, tiny(eps))
      ! One step serves the functions and the constraints, so all count as noisy if one is.
      share = max(eps, maxval(noise(m + 1:)/terms(m + 1:), differenced(m + 1:)))
      if (differenced(top)) share = max(share, noise(top)/terms(top))
      if (problem%p > 0) then
        noise = max(noise, merge(min(share, most_shared_noise), 0.0_wp, share > noisy)*terms)
      end if
      if (.not. is_measured) noise(m + 1:) = max(noise(m + 1:), eps*terms(m + 1:))
    end associate
    call self%differences%start(at%x, at%f, max(noise, tiny(eps)), share, abs(at%value)/noise(top))
    self%centre = at%f
    self%was_careful = self%differences%is_careful
    self%task = differencing
  end subroutine difference_at

  subroutine start_noise(self, problem)
    class(sampler), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp) :: sizes(problem%n), slopes(problem%n), scale, expected(size(problem%noise))
    integer :: i

    ! A size that is too large would carry the values far from the present ones.
    sizes = problem%sizes
    slopes = problem%steepness()
    scale = maxval(abs(problem%now%f(:problem%m)))
    where (scale < sizes*slopes .and. scale > 0) sizes = max(least_share*abs(problem%now%x), &
                                                             scale/slopes)
    expected = [(max(noisy*problem%terms(i), similar_noise*problem%noise(i)), i=1, size(expected))]
    expected(problem%m + 1:) = max(expected(problem%m + 1:), noisy/problem%weight)
    expected(:problem%m) = max(expected(:problem%m), expected(problem%top_function()))
    call self%noise%start(problem%now%x, problem%now%f, sizes, expected, problem%region, &
                          problem%top_function(), problem%m)
    self%centre = problem%now%f
    self%task = measuring_noise
  end subroutine start_noise

  !> A level that the caller gave stays. Differences allow for the noise from now on.
  subroutine take_noise(self, problem)
    class(sampler), intent(inout) :: self
    type(minimax_problem), intent(inout) :: problem

    associate (given => size(self%options%noise))
      problem%noise(given + 1:) = self%noise%noise(given + 1:)
    end associate
    call problem%reweigh_constraints()
    call self%differences%take_care()
  end subroutine take_noise

  !> A modulus has a kink at zero, which would spoil differences and pass for noise. In a batch
  !> round a point where the value is c, it gives way to its tangent Re(z conj(c))/|c|.
  pure function without_kinks(self, batch, centre) result(smooth)
    class(sampler), intent(in) :: self
    real(wp), intent(in) :: batch(:), centre(:)
    real(wp) :: smooth(size(batch))
    integer :: i, at

    smooth = batch
    associate (k => self%options%moduli)
      do i = 1, k
        do at = i, size(batch), size(centre)
          smooth(at) = 2*sum(batch([at + k, at + 2*k])* &
                             (2*centre([i + k, i + 2*k])/max(centre(i), tiny(eps))))
        end do
      end do
    end associate
  end function without_kinks

end module spona_sampling
