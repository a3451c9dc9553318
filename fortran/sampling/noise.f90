!> The noise in a function's values, from a table along a short line, after More and Wild (2011).
!>
!> What a polynomial of modest degree leaves of the values is noise. Rounding to a few digits is
!> noise too, but only over a stretch on which the values change. So the line is first lengthened
!> until they do, and then shortened while what is left is a kink or an oscillation (roughness.f90).
module spona_noise
  use spona_kinds, only: is_finite, wp
  use spona_orthonormal, only: generic_number
  use spona_region, only: linear_region
  use spona_roughness, only: roughness_test
  use spona_solution, only: qp_controls
  use spona_status, only: converged
  implicit none (type, external)
  private
  public :: noise_estimate

  integer, parameter :: table_points = 12, order = 5, most_tables = 5, most_stretches = 40
  !> The first line, and the longest, relative to the sizes of the variables.
  real(wp), parameter :: shortest = 1.0e-12_wp, longest = 0.1_wp
  !> The line is long enough when the watched row changes by this share of itself.
  real(wp), parameter :: visible_change = 1.0e-3_wp
  real(wp), parameter :: least_growth = 4, most_growth = 300, shrinkage = 30
  !> Noise above this share of the largest value must show again on a shorter line, within the
  !> factor.
  real(wp), parameter :: strong = 1.0e-6_wp, same_noise = 6

  !> Call `start`, and then `observe` with the values at `points` until there are none.
  type :: noise_estimate
    real(wp), allocatable :: points(:, :)  !< one a column; all lie in the region
    real(wp), allocatable :: noise(:)      !< of each row; zero where none was seen
    real(wp), allocatable, private :: x(:), f(:), line(:), sizes(:), expected(:)
    logical, allocatable, private :: settled(:)
    type(roughness_test), private :: roughness
    integer, private :: tested = 0                 !< the row whose roughness is being tested
    real(wp), private :: table(table_points) = 0   !< its values
    real(wp), private :: length = 0, longest = 0  !< relative to the sizes
    integer, private :: watched = 0, functions = 0, stretches = 0, tables = 0
  contains
    procedure :: start, observe
  end type noise_estimate

contains

  !> The line suits row `watched`, and the rows after the first `functions`, which are constraints.
  subroutine start(self, x, f, sizes, expected, region, watched, functions)
    class(noise_estimate), intent(out) :: self
    real(wp), intent(in) :: x(:), f(:), sizes(:)
    real(wp), intent(in) :: expected(:)  !< noise up to this is believed without a test
    type(linear_region), intent(in) :: region
    integer, intent(in) :: watched, functions

    self%x = x
    self%f = f
    self%sizes = sizes
    self%expected = expected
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
    else if (self%tested > 0) then
      call follow_roughness(self, [values(self%tested, :)])
    else
      call read_table(self, values, region)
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
    real(wp) :: change(size(f)), wanted

    if (.not. all(is_finite(f))) then
      if (self%length > 0) then  ! the other way may be open
        self%length = -self%length
        call ask_for_end(self, region)
      else
        self%longest = 0
        call ask_for_table(self)
      end if
      return
    end if
    self%line = self%points(:, 1) - self%x
    change = abs(f - self%f)
    ! Sizes far below one may be a start near zero and no more, if nothing has changed.
    self%longest = longest/merge(1.0_wp, min(1.0_wp, maxval(self%sizes)), any(change > 0))
    ! Nor may the line leave the neighbourhood just because the watched row is flat.
    associate (m => self%functions)
      if (maxval(change(:m)) > maxval(abs(self%f(:m))) .and. self%stretches > 1 .and. &
          change(self%watched) <= abs(self%f(self%watched))) self%longest = 0
    end associate
    wanted = visible_change*abs(self%f(self%watched))
    if (shows_change(self, change > 0) .and. change(self%watched) > wanted .or. &
        .not. may_grow(self)) then
      call ask_for_table(self)
    else if (change(self%watched)*most_growth > 2*wanted .and. change(self%watched) <= wanted) then
      call lengthen(self, max(2*wanted/change(self%watched), least_growth), region)
    else
      call lengthen(self, most_growth, region)
    end if
  end subroutine judge_end

  !> Whether the watched row has changed, and a constraint too if there is one.
  pure logical function shows_change(self, changed)
    type(noise_estimate), intent(in) :: self
    logical, intent(in) :: changed(:)

    shows_change = changed(self%watched) .and. &
                   (size(changed) == self%functions .or. any(changed(self%functions + 1:)))
  end function shows_change

  pure logical function may_grow(self)
    type(noise_estimate), intent(in) :: self

    may_grow = abs(self%length) < self%longest .and. self%stretches < most_stretches
  end function may_grow

  subroutine lengthen(self, growth, region)
    type(noise_estimate), intent(inout) :: self
    real(wp), intent(in) :: growth
    type(linear_region), intent(in) :: region

    self%tables = 0
    self%length = sign(min(abs(self%length)*growth, self%longest), self%length)
    call ask_for_end(self, region)
  end subroutine lengthen

  !> x itself is left out. A search tends to stop at a kink, or where the noise happens to be low.
  subroutine ask_for_table(self)
    type(noise_estimate), intent(inout) :: self

    self%tables = self%tables + 1
    call ask_at(self, places())
    if (all(self%settled) .or. self%tables > most_tables .or. .not. any(abs(self%line) > 0)) then
      self%points = self%points(:, :0)
    end if
  end subroutine ask_for_table

  pure subroutine ask_at(self, t)
    type(noise_estimate), intent(inout) :: self
    real(wp), intent(in) :: t(:)
    integer :: k

    self%points = reshape([(self%x + t(k)*self%line, k=1, size(t))], [size(self%x), size(t)])
  end subroutine ask_at

  subroutine read_table(self, values, region)
    type(noise_estimate), intent(inout) :: self
    real(wp), intent(in) :: values(:, :)
    type(linear_region), intent(in) :: region
    real(wp) :: sigma(size(self%f)), grain
    logical :: varies(size(self%f))
    integer :: i

    varies = 2*count(abs(values(:, 2:) - values(:, :table_points - 1)) > 0, 2) >= table_points
    if (self%tables == 1 .and. .not. shows_change(self, varies) .and. may_grow(self)) then
      call lengthen(self, shrinkage, region)
      return
    end if
    ! Rounding the points themselves explains this share of the change along the line.
    grain = maxval(spacing(self%x)/abs(self%line), abs(self%line) > 0)
    sigma = 0
    do i = 1, size(self%f)
      if (self%settled(i) .or. .not. all(is_finite(values(i, :)))) cycle
      ! Steps of rounding may be too far apart for a shorter line.
      self%settled(i) = self%noise(i) > 0 .and. .not. varies(i)
      if (self%settled(i)) cycle
      sigma(i) = norm2(residuals(places(), values(i, :)))/sqrt(real(table_points - order, wp))
      self%settled(i) = sigma(i) <= strong*maxval(abs(self%f)) .or. &
                        (self%noise(i) > 0 .and. same_noise*sigma(i) >= self%noise(i))
      self%noise(i) = sigma(i)
      if (sigma(i) <= grain*(maxval(values(i, :)) - minval(values(i, :)))) sigma(i) = 0
    end do
    self%tested = maxloc(sigma/max(self%expected, sigma/huge(sigma), tiny(sigma)), 1, &
                         sigma > self%expected)
    if (self%tested == 0) then
      self%line = self%line/shrinkage
      call ask_for_table(self)
    else
      self%table = values(self%tested, :)
      call self%roughness%start(places(), residuals(places(), self%table), sigma(self%tested))
      call ask_at(self, self%roughness%wanted)
    end if
  end subroutine read_table

  !> The row that is noisiest beyond expectation speaks for all.
  subroutine follow_roughness(self, values)
    type(noise_estimate), intent(inout) :: self
    real(wp), intent(in) :: values(2)
    real(wp) :: left(table_points + 2)

    left = residuals([places(), self%roughness%wanted], [self%table, values])
    call self%roughness%observe(left(table_points + 1:))
    call ask_at(self, self%roughness%wanted)
    if (size(self%points) > 0) return
    self%tested = 0
    if (self%roughness%is_rough) then
      self%expected = max(self%expected, same_noise*self%noise)
    else
      where (self%noise > self%expected)
        self%noise = 0
        self%settled = .false.
      end where
    end if
    self%line = self%line/shrinkage
    call ask_for_table(self)
  end subroutine follow_roughness

  !> Where the points of a table lie on the line. Equal spacing could fall in step with the stairs
  !> of a rounded function, and hide them.
  pure function places()
    real(wp) :: places(table_points)
    integer :: k

    places = [((k + generic_number(k)/3)/(table_points + 1), k=1, table_points)]
  end function places

  !> What is left of the values at t by the polynomial of degree below `order` that fits the table,
  !> which is the first of them. The orthonormal polynomials come from their three-term recurrence.
  pure function residuals(t, values)
    real(wp), intent(in) :: t(:), values(:)
    real(wp), dimension(size(t)) :: residuals, p, previous, next
    integer :: k

    residuals = values - values(1)
    previous = 0
    p = 1/sqrt(real(table_points, wp))
    do k = 1, order
      residuals = residuals - inner(residuals, p)*p
      next = t*p - inner(t*p, p)*p - inner(t*p, previous)*previous
      previous = p
      p = next/norm2(next(:table_points))
    end do
  end function residuals

  pure real(wp) function inner(a, b)
    real(wp), intent(in) :: a(:), b(:)

    inner = dot_product(a(:table_points), b(:table_points))
  end function inner

end module spona_noise
