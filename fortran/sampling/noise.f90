!> The noise in a function's values, from a table along a short line, after More and Wild (2011).
!>
!> What a polynomial of modest degree leaves of the values is noise. Rounding to a few digits is
!> noise too, but only over a stretch on which the values change. So the line is first lengthened
!> until they do, and then shortened if a higher degree would still fit better.
module spona_noise
  use spona_kinds, only: is_finite, wp
  use spona_orthonormal, only: generic_number
  use spona_region, only: linear_region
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
  !> Estimates that fall by this factor over two degrees, twice running, are of the smooth part.
  real(wp), parameter :: still_falling = 6
  real(wp), parameter :: strong = 1.0e-6_wp  !< noise, as a share of the largest value

  !> Call `start`, and then `observe` with the values at `points` until there are none.
  type :: noise_estimate
    real(wp), allocatable :: points(:, :)  !< one a column; all lie in the region
    real(wp), allocatable :: noise(:)      !< of each row; zero where none was seen
    real(wp), allocatable, private :: x(:), f(:), line(:), sizes(:)
    logical, allocatable, private :: settled(:)
    real(wp), private :: length = 0, longest = 0  !< relative to the sizes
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
    real(wp) :: t(table_points)
    integer :: k, wanted

    self%tables = self%tables + 1
    wanted = table_points
    if (all(self%settled) .or. self%tables > most_tables .or. .not. any(abs(self%line) > 0)) then
      wanted = 0
    end if
    deallocate (self%points)
    allocate (self%points(size(self%x), wanted))
    t = places()
    do k = 1, wanted
      self%points(:, k) = self%x + t(k)*self%line
    end do
  end subroutine ask_for_table

  subroutine read_table(self, values, region)
    type(noise_estimate), intent(inout) :: self
    real(wp), intent(in) :: values(:, :)
    type(linear_region), intent(in) :: region
    real(wp) :: sigma(order + 2)
    logical :: varies(size(self%f))
    integer :: i

    varies = 2*count(abs(values(:, 2:) - values(:, :table_points - 1)) > 0, 2) >= table_points
    if (self%tables == 1 .and. .not. shows_change(self, varies) .and. may_grow(self)) then
      call lengthen(self, shrinkage, region)
      return
    end if
    do i = 1, size(self%f)
      if (self%settled(i) .or. .not. all(is_finite(values(i, :)))) cycle
      sigma = deviations(values(i, :))
      if (sigma(order)*still_falling < sigma(order - 2) .and. &
          sigma(order + 2)*still_falling < sigma(order)) then
        self%noise(i) = 0
      else if (self%noise(i) > 0 .and. .not. varies(i)) then
        self%settled(i) = .true.  ! steps of rounding, too far apart for the shorter line
      else
        ! Oscillations and poles look like strong noise too, but not on a shorter line.
        self%settled(i) = sigma(order) <= strong*maxval(abs(self%f)) .or. &
                          (self%noise(i) > 0 .and. still_falling*sigma(order) >= self%noise(i))
        self%noise(i) = sigma(order)
      end if
    end do
    self%line = self%line/shrinkage
    call ask_for_table(self)
  end subroutine read_table

  !> Where the points of a table lie on the line. Equal spacing could fall in step with the stairs
  !> of a rounded function, and hide them.
  pure function places()
    real(wp) :: places(table_points)
    integer :: k

    places = [((k + generic_number(k)/3)/(table_points + 1), k=1, table_points)]
  end function places

  !> Entry k is the deviation of the values from the best polynomial of degree below k. The
  !> orthonormal polynomials come from their three-term recurrence.
  pure function deviations(values) result(sigma)
    real(wp), intent(in) :: values(:)
    real(wp) :: sigma(order + 2)
    real(wp), dimension(table_points) :: residual, t, p, previous, next
    integer :: k

    t = places()
    residual = values - values(1)
    previous = 0
    p = 1/sqrt(real(table_points, wp))
    do k = 1, size(sigma)
      residual = residual - sum(residual*p)*p
      sigma(k) = norm2(residual)/sqrt(real(table_points - k, wp))
      next = t*p - sum(t*p*p)*p - sum(t*p*previous)*previous
      previous = p
      p = next/norm2(next)
    end do
  end function deviations

end module spona_noise
