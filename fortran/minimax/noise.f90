!> The noise in a function's values, from a table of differences (More and Wild 2011).
!>
!> Along a line, the k-th differences of a smooth function vanish as k grows, while those of noise
!> of deviation sigma have the mean square sigma**2 (2k)! / (k!)**2. Rounding to a few digits is
!> noise too, but only over a stretch on which the values change. So the line is first lengthened
!> until they do, and then shortened if the smooth part still shows.
module spona_noise
  use spona_kinds, only: is_finite, wp
  use spona_orthonormal, only: generic_number
  use spona_region, only: linear_region
  use spona_solution, only: qp_controls
  use spona_status, only: converged
  implicit none (type, external)
  private
  public :: noise_estimate

  integer, parameter :: table_points = 12, order = 5, most_tables = 4, most_stretches = 40
  !> The first line, and the longest, relative to the sizes of the variables.
  real(wp), parameter :: shortest = 1.0e-12_wp, longest = 0.1_wp
  !> The line is long enough when the watched row changes by this share of itself.
  real(wp), parameter :: visible_change = 1.0e-3_wp
  real(wp), parameter :: least_growth = 4, most_growth = 300, shrinkage = 30
  !> Estimates that fall by this factor over two orders, twice running, are of the smooth part.
  real(wp), parameter :: still_falling = 6
  real(wp), parameter :: beyond_values = 10

  !> Call `start`, and then `observe` with the values at `points` until there are none.
  type :: noise_estimate
    real(wp), allocatable :: points(:, :)  !< one a column; all lie in the region
    real(wp), allocatable :: noise(:)      !< of each row; zero where none was seen
    real(wp), allocatable, private :: x(:), f(:), line(:), sizes(:)
    logical, allocatable, private :: settled(:)
    real(wp), private :: length = 0
    integer, private :: watched = 0, functions = 0, stretches = 0, tables = 0
  contains
    procedure :: start, observe
  end type noise_estimate

contains

  !> The line suits row `watched`, and the rows after the first `functions`, which are constraints.
  subroutine start(self, x, f, sizes, region, watched, functions)
    class(noise_estimate), intent(out) :: self
    real(wp), intent(in) :: x(:), f(:), sizes(:)
    type(linear_region), intent(in) :: region
    integer, intent(in) :: watched, functions

    self%x = x
    self%f = f
    self%sizes = sizes
    self%watched = watched
    self%functions = functions
    allocate (self%noise(size(f)), self%line(size(x)), source=0.0_wp)
    allocate (self%settled(size(f)), source=.false.)
    self%length = shortest
    call ask_for_end(self, region)
  end subroutine start

  !> `values` has a column for each of `points`.
  subroutine observe(self, values, region)
    class(noise_estimate), intent(inout) :: self
    real(wp), intent(in) :: values(size(self%f), size(self%points, 2))
    type(linear_region), intent(in) :: region

    if (self%tables == 0) then
      call judge_end(self, values(:, 1), region)
    else
      call read_table(self, values)
    end if
  end subroutine observe

  !> Of two opposite ends, take the one that the region cuts short less.
  subroutine ask_for_end(self, region)
    type(noise_estimate), intent(inout) :: self
    type(linear_region), intent(in) :: region
    real(wp) :: far(size(self%x)), best(size(self%x))
    integer :: side, j, status

    best = self%x
    do side = 1, -1, -2
      far = self%x + side*self%length*self%sizes*generic_number([(j, j=1, size(far))])
      call region%project(far, qp_controls(), status)
      if (status /= converged) cycle
      if (sum(abs(far - self%x)/self%sizes) > 2*sum(abs(best - self%x)/self%sizes)) best = far
    end do
    self%stretches = self%stretches + 1
    self%points = reshape(best, [size(best), merge(1, 0, any(abs(best - self%x) > 0))])
  end subroutine ask_for_end

  subroutine judge_end(self, f, region)
    type(noise_estimate), intent(inout) :: self
    real(wp), intent(in) :: f(:)
    type(linear_region), intent(in) :: region
    real(wp) :: change, wanted, limit, growth
    logical :: long_enough

    if (.not. all(is_finite(f))) then
      if (self%length > 0) then  ! the other way may be open
        self%length = -self%length
        call ask_for_end(self, region)
      else
        call ask_for_table(self)
      end if
      return
    end if
    self%line = self%points(:, 1) - self%x
    change = abs(f(self%watched) - self%f(self%watched))
    wanted = visible_change*abs(self%f(self%watched))
    long_enough = change > wanted
    if (size(f) > self%functions) then
      long_enough = long_enough .and. &
                    any(abs(f(self%functions + 1:) - self%f(self%functions + 1:)) > 0)
    end if
    ! Sizes far below one may be a start near zero and no more, if nothing has changed.
    limit = longest
    if (.not. any(abs(f - self%f) > 0)) limit = longest/min(1.0_wp, maxval(self%sizes))
    if (long_enough .or. abs(self%length) >= limit .or. self%stretches >= most_stretches) then
      call ask_for_table(self)
      return
    end if
    growth = most_growth
    if (change*most_growth > 2*wanted .and. change > 0) growth = max(2*wanted/change, least_growth)
    self%length = sign(min(abs(self%length)*growth, limit), self%length)
    call ask_for_end(self, region)
  end subroutine judge_end

  !> x itself is left out. A search tends to stop at a kink, or where the noise happens to be low.
  subroutine ask_for_table(self)
    type(noise_estimate), intent(inout) :: self
    integer :: k, wanted

    self%tables = self%tables + 1
    wanted = table_points
    if (all(self%settled) .or. self%tables > most_tables .or. .not. any(abs(self%line) > 0)) then
      wanted = 0
    end if
    deallocate (self%points)
    allocate (self%points(size(self%x), wanted))
    do k = 1, wanted
      self%points(:, k) = self%x + k/(table_points + 1.0_wp)*self%line
    end do
  end subroutine ask_for_table

  subroutine read_table(self, values)
    type(noise_estimate), intent(inout) :: self
    real(wp), intent(in) :: values(:, :)
    real(wp) :: sigma(order + 2)
    integer :: i

    do i = 1, size(self%f)
      if (self%settled(i) .or. .not. all(is_finite(values(i, :)))) cycle
      sigma = deviations(values(i, :))
      if (sigma(order)*still_falling < sigma(order - 2) .and. &
          sigma(order + 2)*still_falling < sigma(order)) cycle
      ! Noise cannot dwarf every value, so this is a line that has left the neighbourhood.
      if (sigma(order) > beyond_values*maxval(abs(self%f)) .and. self%tables < most_tables) cycle
      self%noise(i) = sigma(order)
      self%settled(i) = .true.
    end do
    self%line = self%line/shrinkage
    call ask_for_table(self)
  end subroutine read_table

  !> The deviation of the noise, as each order of differences estimates it.
  pure function deviations(values) result(sigma)
    real(wp), intent(in) :: values(:)
    real(wp) :: sigma(order + 2), differences(table_points), gamma
    integer :: k, left

    differences = values
    gamma = 1
    do k = 1, size(sigma)
      left = table_points - k
      differences(:left) = differences(2:left + 1) - differences(:left)
      gamma = gamma*k/(2*(2*k - 1))
      sigma(k) = sqrt(gamma/left)*norm2(differences(:left))
    end do
  end function deviations

end module spona_noise
