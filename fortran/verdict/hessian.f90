!> Measuring H = Z'L''Z, the Hessian of the Lagrangian L along the loose columns of a basis.
!>
!> Each column is first stretched (column.f90), which gives H_jj. With given gradients, the change
!> y_j of L's gradient over column j gives the rest: H_ij = z_i'y_j. Otherwise each pair costs one
!> value. With R(s) for the change of L over s beyond first order,
!>
!>   H_ij = 4 R((z_i + z_j) / 2) - (H_ii + H_jj) / 2.
!>
!> A generic sum stands for all the flat columns. If it is flat too, they need no pairs among
!> themselves. It is also followed far out, where a plateau may end.
!>
!> An eigenvalue of H that is below the resolution cannot be told from zero. `turn` then makes its
!> eigenvector a column, so that the next measurement can stretch it. The eigenvectors that were
!> well resolved need none.
module spona_hessian
  use spona_assertions, only: assert, is_checked
  use spona_candidate, only: candidate
  use spona_column, only: aim, column, far, usual
  use spona_eigen, only: find_eigenpairs
  use spona_kinds, only: is_finite, wp
  use spona_orthonormal, only: generic_number
  use spona_problem, only: minimax_problem
  use spona_request, only: request
  use spona_split_basis, only: split_basis
  implicit none (type, external)
  private
  public :: measured_hessian

  real(wp), parameter :: least_eigenvalue = 3  !< that is resolved, in resolutions
  real(wp), parameter :: well_resolved = 30
  !> An eigenvalue is negative beyond this many times the noise, and this many resolutions.
  real(wp), parameter :: pair_noise = 30, least_negative = 0.1_wp

  integer, parameter :: choosing = 1, stretching = 2, summing = 3, pairing = 4, at_pairs = 5, &
                        done = 6

  type :: measured_hessian
    private
    real(wp), allocatable, public :: h(:, :)
    real(wp), allocatable, public :: eigenvalues(:), eigenvectors(:, :)  !< ascending
    real(wp), public :: least_bend = 0             !< that is known to be no error
    integer, public :: negatives = 0               !< the eigenvalues that are clearly so
    real(wp), allocatable, public :: slopes(:, :)  !< of the rows, with a column for each of Z
    logical, allocatable, public :: is_measured(:), is_limited(:)  !< as in `column`
    !> The greatest fall of L that was seen, and the combination of the columns at which it was.
    real(wp), public :: fall = 0
    real(wp), allocatable, public :: fall_step(:)
    logical, public :: slopes_far = .false.  !< L fell along the flat columns, beyond their reach
    logical, public :: is_regular = .true.   !< as in `column`, for all; noise spoils that
    logical, public :: is_curved = .true.    !< upwards, clearly, in every direction
    type(column) :: line
    real(wp), allocatable :: y(:, :), mixture(:)
    logical, allocatable :: is_level(:)  !< it is flat, and so is the sum of the flat columns
    logical, allocatable :: is_known(:)  !< from before the last turn
    real(wp) :: first_multiple = 1
    logical :: is_turned = .false.
    integer, public :: range = usual
    integer :: step = done, j = 0
  contains
    procedure :: start, run, absolute, turn
  end type measured_hessian

contains

  subroutine start(self, problem, at, basis, is_turned, range)
    class(measured_hessian), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    type(candidate), intent(in) :: at
    type(split_basis), intent(in) :: basis
    logical, intent(in) :: is_turned  !< so that the columns already have about their lengths
    integer, intent(in) :: range      !< as in `column`

    associate (k => basis%loose)
      if (.not. (is_turned .and. range == self%range)) then
        self%is_known = spread(.false., 1, k)
        self%h = spread(spread(0.0_wp, 1, k), 2, k)
        self%slopes = spread(spread(0.0_wp, 1, problem%m + problem%p), 2, k)
        self%y = spread(spread(0.0_wp, 1, problem%n), 2, merge(k, 0, at%errors%are_none()))
      end if
      where (.not. (spread(self%is_known, 1, k) .and. spread(self%is_known, 2, k))) self%h = 0
      self%is_measured = self%is_known
      self%is_limited = spread(.false., 1, k)
      self%is_level = self%is_limited
      self%fall_step = spread(0.0_wp, 1, k)
    end associate
    self%fall = 0
    self%slopes_far = .false.
    self%is_regular = .true.
    self%j = 0
    self%first_multiple = 1
    ! Along an axis of the frame, the curvature is first taken to be one unit.
    if (.not. is_turned) self%first_multiple = sqrt(aim*at%resolution/at%unit)
    self%is_turned = is_turned
    self%range = range
    self%step = choosing
  end subroutine start

  !> The columns of Z take their stretched lengths.
  subroutine run(self, problem, at, basis, asked)
    class(measured_hessian), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    type(candidate), intent(in) :: at
    type(split_basis), intent(inout) :: basis
    type(request), intent(inout) :: asked
    integer :: i, k

    k = basis%loose
    do
      associate (j => self%j, z => basis%columns, line => self%line)
        select case (self%step)
        case (choosing)
          j = j + 1
          if (j <= k) then
            if (self%is_known(j)) cycle
            call line%start(problem, at, z(:, j), basis%kept_sides([(i == j, i=1, problem%n)]), &
                            self%first_multiple, self%range, at%errors%are_none() .and. k > 1)
            self%step = stretching
          else
            self%step = pairing
            j = 1
            if (any(is_flat(self, at))) call start_sum()
          end if

        case (stretching)
          call line%run(problem, at, asked)
          if (asked%is_open()) return
          self%step = choosing
          if (.not. line%is_regular) self%is_regular = .false.
          if (.not. abs(line%multiple) > 0) cycle
          call note_fall(merge(1/line%multiple, 0.0_wp, [(i == j, i=1, k)]))
          z(:, j) = line%s
          self%slopes(:, j) = line%slopes
          self%h(j, j) = line%bend
          self%is_measured(j) = .true.
          self%is_limited(j) = line%is_limited
          if (.not. self%is_turned) self%first_multiple = abs(line%multiple)
          if (allocated(line%y)) self%y(:, j) = line%y

        case (summing)
          call line%run(problem, at, asked)
          if (asked%is_open()) return
          call note_fall(self%mixture)
          if (line%is_limited .or. abs(line%multiple) > 1) self%is_level = abs(self%mixture) > 0
          self%slopes_far = any(self%is_level) .and. line%fall > at%threshold .and. &
                            self%range == usual
          self%step = pairing

        case (pairing)
          j = j + 1
          if (j > k .or. at%errors%are_none()) exit
          if (size(partners(self)) == 0) cycle
          self%step = at_pairs
          call asked%ask_samples(midpoints(problem, z(:, j), z(:, partners(self))))
          return

        case (at_pairs)
          call take_pairs(self, problem, at, asked%values)
          self%step = pairing

        case default
          return
        end select
      end associate
    end do

    if (at%errors%are_none() .and. k > 1) call take_gradients(self, problem, basis%columns(:, :k))
    where (.not. is_finite(self%h)) self%h = 0
    if (is_checked) call assert(all(abs(self%h - transpose(self%h)) <= 0), "H is symmetric")
    call find_eigenpairs(self%h, self%eigenvalues, self%eigenvectors)
    self%least_bend = max(pair_noise*at%noise, least_negative*at%resolution)
    self%negatives = count(self%eigenvalues < -self%least_bend)
    self%is_curved = all(self%eigenvalues > least_eigenvalue*at%resolution) .and. &
                     .not. any(self%is_limited)
    self%step = done

  contains

    !> An edge may only be taken forwards, so its share of the sum is positive.
    subroutine start_sum()
      real(wp) :: direction(problem%n)
      logical :: is_chosen(problem%n)

      self%mixture = merge(generic_number([(i, i=1, k)]), 0.0_wp, is_flat(self, at))
      self%mixture(basis%tangents + 1:) = abs(self%mixture(basis%tangents + 1:))
      direction = matmul(basis%columns(:, :k), self%mixture)
      is_chosen = .false.
      is_chosen(:k) = abs(self%mixture) > 0
      call self%line%start(problem, at, direction, basis%kept_sides(is_chosen), 1.0_wp, far, &
                           wants_gradient=.false.)
      self%step = summing
    end subroutine start_sum

    subroutine note_fall(direction)
      real(wp), intent(in) :: direction(k)  !< of the line, as a combination of the columns

      if (.not. self%line%fall > self%fall) return
      self%fall = self%line%fall
      self%fall_step = self%line%fall_multiple*direction
    end subroutine note_fall

  end subroutine run

  pure function is_flat(self, at)
    type(measured_hessian), intent(in) :: self
    type(candidate), intent(in) :: at
    logical :: is_flat(size(self%h, 1))
    integer :: j

    is_flat = self%is_limited .and. &
              [(abs(self%h(j, j)) < at%resolution + pair_noise*at%noise, j=1, size(is_flat))]
  end function is_flat

  !> The earlier columns with which column j is paired.
  pure function partners(self)
    type(measured_hessian), intent(in) :: self
    integer, allocatable :: partners(:)
    integer :: i

    associate (j => self%j)
      partners = pack([(i, i=1, j - 1)], self%is_measured(:j - 1) .and. self%is_measured(j) .and. &
                      .not. (self%is_level(:j - 1) .and. self%is_level(j)) .and. &
                      .not. (self%is_known(:j - 1) .and. self%is_known(j)))
    end associate
  end function partners

  function midpoints(problem, z, others)
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: z(:), others(:, :)
    real(wp) :: midpoints(size(z), size(others, 2))
    integer :: i

    do i = 1, size(others, 2)
      midpoints(:, i) = problem%nearest(problem%now%x + (z + others(:, i))/2)
    end do
  end function midpoints

  pure subroutine take_pairs(self, problem, at, values)
    type(measured_hessian), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    type(candidate), intent(in) :: at
    real(wp), intent(in) :: values(:, :)  !< at the midpoints
    integer :: others(size(values, 2)), pair

    others = partners(self)
    do pair = 1, size(others)
      associate (i => others(pair), j => self%j, h => self%h, slopes => self%slopes)
        h(i, j) = 4*at%lagrangian_change(values(:, pair) - problem%now%f - &
                                         (slopes(:, i) + slopes(:, j))/2) - (h(i, i) + h(j, j))/2
        h(j, i) = h(i, j)
      end associate
    end do
  end subroutine take_pairs

  !> Each product is taken from the gradient over the shorter column, which is the more local.
  pure subroutine take_gradients(self, problem, z)
    type(measured_hessian), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: z(:, :)
    real(wp) :: lengths(size(z, 2))
    integer :: i, j

    lengths = [(maxval(abs(z(:, j))/problem%sizes), j=1, size(z, 2))]
    do j = 2, size(z, 2)
      do i = 1, j - 1
        if (.not. (self%is_measured(i) .and. self%is_measured(j))) cycle
        self%h(i, j) = merge(sum(z(:, j)*self%y(:, i)), sum(z(:, i)*self%y(:, j)), &
                             lengths(i) < lengths(j))
        self%h(j, i) = self%h(i, j)
      end do
    end do
  end subroutine take_gradients

  !> |H|: the same eigenvectors, with the absolute eigenvalues.
  pure function absolute(self)
    class(measured_hessian), intent(in) :: self
    real(wp) :: absolute(size(self%h, 1), size(self%h, 1))
    integer :: j

    do j = 1, size(absolute, 1)
      absolute(:, j) = matmul(self%eigenvectors, abs(self%eigenvalues)*self%eigenvectors(j, :))
    end do
  end function absolute

  !> If some combination of the curved tangents has no resolved curvature, turn them to the axes of
  !> H. Likewise, make a curved edge conjugate to them if that leaves it none. The limited columns
  !> stay as they are, since they could not be made longer.
  pure subroutine turn(self, at, basis, is_turned)
    class(measured_hessian), intent(inout) :: self
    type(candidate), intent(in) :: at
    type(split_basis), intent(inout) :: basis
    logical, intent(out) :: is_turned
    real(wp), allocatable :: m(:, :), values(:), axes(:, :), along(:)
    integer, allocatable :: curved(:)
    integer :: j

    associate (is_curved => self%is_measured .and. .not. self%is_limited, k => basis%tangents)
      curved = pack([(j, j=1, k)], is_curved(:k))
      is_turned = .false.
      self%is_known = .false.
      if (size(curved) == 0) return
      m = self%absolute()/at%resolution
      call find_eigenpairs(m(curved, curved), values, axes)
      is_turned = values(1) < least_eigenvalue
      do j = 1, size(curved)
        axes(:, j) = axes(:, j)/sqrt(max(values(j), least_eigenvalue/aim))
      end do
      do j = k + 1, basis%loose
        along = matmul(m(curved, j), axes)
        if (.not. is_curved(j) .or. m(j, j) - sum(along**2) >= least_eigenvalue) cycle
        basis%columns(:, j) = basis%columns(:, j) - &
                              matmul(basis%columns(:, curved), matmul(axes, along))
        is_turned = .true.
      end do
    end associate
    if (.not. is_turned) return
    axes = sqrt(aim)*axes
    basis%columns(:, curved) = matmul(basis%columns(:, curved), axes)
    self%slopes(:, curved) = matmul(self%slopes(:, curved), axes)
    if (size(self%y) > 0) self%y(:, curved) = matmul(self%y(:, curved), axes)
    m = matmul(transpose(axes), matmul(self%h(curved, curved), axes))
    self%h(curved, curved) = (m + transpose(m))/2
    self%is_known(curved) = values > well_resolved
  end subroutine turn

end module spona_hessian
