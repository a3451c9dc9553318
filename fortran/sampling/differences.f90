!> Gradients by differences, asked for as batches of points that lie within the bounds.
!>
!> They start rough: forward differences along the variables, with steps of sqrt(eps) times their
!> sizes. `take_care` changes to central ones whose steps suit the noise (stencil.f90), and `align`
!> takes those along the axes of a frame, where an ill-conditioned Jacobian loses no digits.
module spona_differences
  use spona_gradient_errors, only: gradient_errors
  use spona_kinds, only: eps, infinity, is_finite, wp
  use spona_orthonormal, only: generic_number
  use spona_stencil, only: stencil, step_aims
  implicit none (type, external)
  private
  public :: difference_gradients

  !> A rough difference is lost in rounding, and is taken again, below this many times the noise.
  real(wp), parameter :: lost = 1.0e3_wp
  !> A second difference this many times the first leaves no slope.
  real(wp), parameter :: curved = 30
  !> Near zero, a variable's size may fall to this share of the largest it has had.
  real(wp), parameter :: least_size = 1.0e-12_wp
  !> Limits on the aims of a careful step. The lower ones keep its differences clear of the noise,
  !> and the upper ones keep truncation harmless when F holds a large constant.
  real(wp), parameter :: least_first = 1.0e3_wp, least_second = 100, most_second = 1.0e3_wp
  real(wp), parameter :: least_latitude = 3, most_latitude = 30

  !> Call `start`, and then `observe` with the values at `points` until there are none.
  type :: difference_gradients
    real(wp), allocatable :: points(:, :)  !< one a column
    real(wp), allocatable :: g(:, :)       !< the result, in the columns of the differenced rows
    logical, allocatable :: differenced(:)
    logical :: is_careful = .false.
    logical, private :: central = .false., is_first = .true.
    logical, private :: is_confirming = .false.  !< the first differences, as in `confirm`
    logical, allocatable, private :: was_lost(:)
    real(wp), allocatable, private :: lower(:), upper(:)
    real(wp), allocatable, private :: relative_step(:)  !< the caller's, if any
    real(wp), allocatable, private :: directions(:, :)
    integer, allocatable, private :: lead(:)
    type(stencil), allocatable, private :: stencils(:)
    real(wp), allocatable, private :: largest(:)        !< |x_j| so far, or 1 for a start at zero
    real(wp), allocatable, private :: x(:), f(:), noise(:)
    !> G offsets = changes, with the gradients as the rows of G.
    real(wp), allocatable, private :: offsets(:, :), changes(:, :)
    type(step_aims), private :: aims
  contains
    procedure :: define, start, observe, take_care, align, steps, errors, test_point
  end type difference_gradients

contains

  !> `relative_step` is empty, or fixes each step at that share of the variable's size.
  subroutine define(self, x, differenced, central, relative_step, lower, upper, stat)
    class(difference_gradients), intent(out) :: self
    real(wp), intent(in) :: x(:), relative_step(:), lower(:), upper(:)
    logical, intent(in) :: differenced(:), central
    integer, intent(out) :: stat
    integer :: n, j

    n = size(x)
    allocate (self%g(n, size(differenced)), self%changes(size(differenced), n), &
              self%directions(n, n), self%offsets(n, n), source=0.0_wp, stat=stat)
    if (stat /= 0) return
    allocate (self%stencils(n), self%points(n, 0))
    allocate (self%was_lost(n), source=.false.)
    self%differenced = differenced
    self%central = central
    self%relative_step = relative_step
    self%lower = lower
    self%upper = upper
    self%lead = [(j, j=1, n)]
    self%largest = merge(abs(x), 1.0_wp, abs(x) > 0)
    self%stencils%step = rough_step(self)*self%largest
    do j = 1, n
      self%directions(j, j) = 1
    end do
  end subroutine define

  pure real(wp) function rough_step(self)
    type(difference_gradients), intent(in) :: self

    rough_step = eps**merge(1/3.0_wp, 0.5_wp, self%central)
  end function rough_step

  pure subroutine take_care(self)
    class(difference_gradients), intent(inout) :: self

    self%is_careful = .true.
    self%central = .true.
  end subroutine take_care

  !> Difference along these axes from now on, unless the caller has fixed the steps. Axis j moves
  !> variable lead(j), and otherwise only earlier leads.
  pure subroutine align(self, axes, lead)
    class(difference_gradients), intent(inout) :: self
    real(wp), intent(in) :: axes(:, :)
    integer, intent(in) :: lead(:)
    type(gradient_errors) :: was
    real(wp) :: span
    integer :: j

    if (size(self%relative_step) > 0) return
    was = self%errors()
    self%directions = axes
    self%lead = lead
    ! Each first step stays among the last points, where the function is known to behave.
    do j = 1, size(lead)
      span = maxval(abs(matmul(was%inverse_steps, axes(:, j))))
      self%stencils(j)%step = 1/merge(span, 1.0_wp, span > 0)
    end do
  end subroutine align

  !> Begin at x, where the rows have the values f.
  subroutine start(self, x, f, noise, share, relative_size)
    class(difference_gradients), intent(inout) :: self
    real(wp), intent(in) :: x(:), f(:)
    real(wp), intent(in) :: noise(:)       !< of each row
    real(wp), intent(in) :: share          !< the noise over the size of the rows' terms
    real(wp), intent(in) :: relative_size  !< |F| over its noise
    integer :: j

    self%x = x
    self%f = f
    self%noise = noise
    if (self%is_careful) then
      self%aims%first = max(share**(-2/3.0_wp), least_first)
      self%aims%second = min(max(relative_size**(1/3.0_wp), least_second), most_second)
      self%aims%latitude = min(max(relative_size**0.1_wp, least_latitude), most_latitude)
    else
      self%aims = step_aims(rough_step(self)/eps, infinity, least_latitude)
    end if
    self%largest = max(self%largest, abs(x))
    if (size(self%relative_step) > 0) then
      self%stencils%step = self%relative_step*max(abs(x), min(self%largest, 1.0_wp))
    else if (.not. self%is_careful) then
      ! The last step, if rounding needed it longer than |x_j| asks.
      self%stencils%step = max(min(self%stencils%step, rough_step(self)*self%largest), &
                               rough_step(self)*max(abs(x), least_size*self%largest))
    end if
    do j = 1, size(x)
      call self%stencils(j)%open()
      if (self%lower(self%lead(j)) < self%upper(self%lead(j))) cycle
      ! A fixed variable cannot be differenced, and gets slopes of zero.
      self%stencils(j) = stencil(step=self%stencils(j)%step, is_known=.true.)
      self%offsets(:, j) = 0
      self%offsets(self%lead(j), j) = 1
      self%changes(:, j) = 0
    end do
    call ask(self)
  end subroutine start

  subroutine ask(self)
    type(difference_gradients), intent(inout) :: self
    real(wp) :: offset(size(self%x))
    integer :: j, k, each

    each = merge(2, 1, self%central)
    deallocate (self%points)
    allocate (self%points(size(self%x), each*count(.not. self%stencils%is_done)))
    k = 0
    do j = 1, size(self%x)
      associate (it => self%stencils(j))
        if (it%is_done) cycle
        call it%place(self%x, self%directions(:, j), self%lead(j), self%lower, self%upper, each, &
                      offset)
        self%points(:, k + 1) = self%x + offset
        if (self%central) self%points(:, k + 2) = self%x + merge(-1, 2, it%side == 0)*offset
      end associate
      k = k + each
    end do
    do j = 1, k
      self%points(:, j) = min(max(self%points(:, j), self%lower), self%upper)
    end do
    if (k == 0) call solve_for_gradients(self)
  end subroutine ask

  !> `values` has a column for each of `points`. Only its differenced rows are read.
  subroutine observe(self, values)
    class(difference_gradients), intent(inout) :: self
    real(wp), intent(in) :: values(size(self%f), size(self%points, 2))
    integer :: j, k, each

    each = merge(2, 1, self%central)
    k = 0
    do j = 1, size(self%x)
      if (self%stencils(j)%is_done) cycle
      call read_stencil(self, j, self%points(:, k + 1) - self%x, values(:, k + 1), &
                        values(:, k + each))
      k = k + each
    end do
    if (self%is_first .and. all(self%stencils%is_done)) call confirm(self)
    call ask(self)
  end subroutine observe

  !> A first forward difference that had to be lengthened may show only curvature, as at a
  !> stationary start. Its slope would then mislead every guess at a size, so it is taken again as a
  !> central one.
  pure subroutine confirm(self)
    type(difference_gradients), intent(inout) :: self
    integer :: j

    if (self%is_confirming) then
      self%is_confirming = .false.
      self%central = .false.
    else if (any(self%was_lost) .and. .not. self%central) then
      self%is_confirming = .true.
      self%central = .true.
      do j = 1, size(self%x)
        if (.not. self%was_lost(j)) cycle
        call self%stencils(j)%open()
        self%stencils(j)%step = abs(self%offsets(j, j))
      end do
    end if
  end subroutine confirm

  subroutine read_stencil(self, j, offset, near, other)
    type(difference_gradients), intent(inout) :: self
    integer, intent(in) :: j
    real(wp), intent(in) :: offset(:), near(:), other(:)
    real(wp) :: second(size(near)), first, step
    logical :: finite(2)

    associate (it => self%stencils(j), change => self%changes(:, j), used => self%differenced)
      finite = [all(is_finite(near) .or. .not. used), all(is_finite(other) .or. .not. used)]
      if (.not. all(finite)) then
        call it%after_failure(merge(it%side, merge(-1, merge(1, 0, finite(2)), finite(1)), &
                                    it%side /= 0))
        return
      end if
      if (.not. self%central) then
        second = 0
      else if (it%side == 0) then
        second = (near - self%f) + (other - self%f)
      else
        second = (other - near) - (near - self%f)
      end if
      change = merge((near - self%f) - second/2, 0.0_wp, used)
      self%offsets(:, j) = offset
      if (.not. abs(offset(self%lead(j))) > 0) self%offsets(self%lead(j), j) = 1
      step = it%step
      first = maxval(abs(change)/self%noise)
      call it%after_values(first, maxval(abs(second)/self%noise, used), self%aims, &
                           1/maxval(abs(self%directions(:, j))/max(abs(self%x), 1.0_wp)))
      if (size(self%relative_step) > 0) it%is_done = .true.
      if (self%is_careful .or. size(self%relative_step) > 0) return
      if (self%is_confirming) then
        where (abs(change) <= min(abs(second), lost*self%noise)/curved) change = 0
        it%is_done = .true.
        if (any(abs(change) > 0)) self%largest(j) = max(self%largest(j), step/sqrt(eps))
        return
      end if
      ! A rough difference is repeated only if it was lost in rounding. After the start, it is not
      ! made longer than any size that the variable has had would ask.
      it%is_done = it%is_done .or. first >= lost .or. &
                   (.not. self%is_first .and. &
                    least_latitude*step >= rough_step(self)*self%largest(j))
      if (self%is_first .and. first >= lost .and. &
          least_latitude*rough_step(self)*self%largest(j) < step) then
        self%was_lost(j) = .true.
        if (self%central) self%largest(j) = step/rough_step(self)
      end if
    end associate
  end subroutine read_stencil

  !> The offsets are triangular in the order of the leads, so this is a substitution.
  subroutine solve_for_gradients(self)
    type(difference_gradients), intent(inout) :: self
    integer :: j, k

    self%is_first = .false.
    do j = 1, size(self%x)
      if (.not. self%stencils(j)%is_known) then
        self%g = infinity
        return
      end if
      do k = 1, j - 1
        if (.not. abs(self%offsets(self%lead(k), j)) > 0) cycle
        self%changes(:, j) = self%changes(:, j) - self%offsets(self%lead(k), j)*self%changes(:, k)
      end do
      self%changes(:, j) = self%changes(:, j)/self%offsets(self%lead(j), j)
      where (self%differenced) self%g(self%lead(j), :) = self%changes(:, j)
    end do
  end subroutine solve_for_gradients

  !> How far the last differences moved each lead.
  pure function steps(self)
    class(difference_gradients), intent(in) :: self
    real(wp) :: steps(size(self%lead))
    integer :: j

    steps(self%lead) = [(abs(self%offsets(self%lead(j), j)), j=1, size(steps))]
  end function steps

  !> A point within one step along every direction, against the side that was differenced if the
  !> bounds allow. What the gradients leave of the values there is their noise and truncation error.
  pure function test_point(self) result(x)
    class(difference_gradients), intent(in) :: self
    real(wp) :: x(size(self%x)), offset(size(self%x))
    integer :: j

    offset = matmul(self%offsets, abs(generic_number([(j, j=1, size(x))])))
    x = self%x - offset
    where (x < self%lower .or. x > self%upper) x = self%x + 2*offset
    x = min(max(x, self%lower), self%upper)
  end function test_point

  !> The errors of the last gradients.
  pure function errors(self)
    class(difference_gradients), intent(in) :: self
    type(gradient_errors) :: errors
    integer :: j, k, n

    n = size(self%x)
    errors%is_rough = .not. self%is_careful
    errors%log_volume = sum(log(self%steps()))
    allocate (errors%noise, source=merge(self%noise, 0.0_wp, self%differenced))
    allocate (errors%inverse_steps(n, n), source=0.0_wp)
    associate (inverse => errors%inverse_steps, lead => self%lead)
      do j = 1, n
        inverse(j, lead(j)) = 1
        do k = 1, j - 1
          if (.not. abs(self%offsets(lead(k), j)) > 0) cycle
          inverse(:, lead(j)) = inverse(:, lead(j)) - self%offsets(lead(k), j)*inverse(:, lead(k))
        end do
        inverse(:, lead(j)) = inverse(:, lead(j))/self%offsets(lead(j), j)
      end do
    end associate
  end function errors

end module spona_differences
