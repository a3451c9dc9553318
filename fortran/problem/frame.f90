!> Coordinates in which a unit step changes the functions by about `unit`, to first order or by the
!> curvature seen. They follow any linear change of the variables, so what is measured in them does
!> not depend on the basis that the caller chose.
!>
!> The axes T satisfy T'MT = I for  M = sum(w_i**2 g_i g_i'). To M may be added either a
!> Hessian sum(c c') over the unit, or diag(1 / l**2) for limits l on the length of an axis.
module spona_frame
  use spona_gradient_errors, only: gradient_errors
  use spona_kinds, only: wp
  use spona_orthonormal, only: generic_number, orthonormalise
  use spona_problem, only: minimax_problem
  use spona_products, only: norm
  use spona_status, only: interrupt_watch
  implicit none (type, external)
  private
  public :: frame, row_weight

  !> A unit step may change a nonlinear constraint by a hundred times its terms: that tells its
  !> directions from flat ones, and holds back no step that the functions allow.
  real(wp), parameter :: constraint_weight = 1.0e-2_wp
  !> A flat axis is this much longer than any other, so that it follows them wherever a linear
  !> constraint ties them together.
  real(wp), parameter :: flat_length = 1.0e3_wp
  integer, parameter :: spare_buckets = 16

  type :: frame
    real(wp), allocatable :: axes(:, :)
    integer, allocatable :: lead(:)  !< the variable that axis j moves and no earlier axis does
    !> The axes after this one are flat: no row changes along them by more than its error.
    integer :: rank = 0
    real(wp) :: unit = 1
    !> A unit step changes each |f_i| by this many units. The residuals of a fit stay linear over
    !> changes that are much larger than their maximum.
    real(wp) :: stretch = 100
    real(wp) :: error = 0            !< the largest relative error of the slopes along an axis
  contains
    procedure :: build, shares_within
  end type frame

contains

  !> w_i. A function that lies far below F may change by as much more.
  pure real(wp) function row_weight(problem, unit, i)
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: unit
    integer, intent(in) :: i

    if (i <= problem%m) then
      row_weight = 1/(unit + (problem%now%value - problem%level(i)))
    else
      row_weight = constraint_weight*problem%weight(i - problem%m)
    end if
  end function row_weight

  subroutine build(self, problem, u, unit, watch, stat, errors, curvature, longest)
    class(frame), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: u(:)  !< multipliers, which mark the rows that matter most
    real(wp), intent(in) :: unit
    type(interrupt_watch), intent(inout) :: watch
    integer, intent(out) :: stat
    type(gradient_errors), intent(in), optional :: errors
    real(wp), intent(in), optional :: curvature(:, :)  !< the vectors c, as columns
    real(wp), intent(in), optional :: longest(:)       !< l: no axis moves a variable further
    type(gradient_errors) :: known_errors
    real(wp), allocatable :: further(:, :)
    real(wp) :: flat_size
    integer :: j, k, buckets

    stat = 0
    self%unit = unit
    if (present(errors)) known_errors = errors
    associate (n => problem%n, rows => problem%m + problem%p)
      if (.not. allocated(self%axes)) allocate (self%axes(n, n), self%lead(n), stat=stat)
      k = 0
      if (present(curvature)) k = size(curvature, 2)
      if (stat == 0) allocate (further(k + merge(n, 0, present(longest)), n), source=0.0_wp, &
                               stat=stat)
      if (stat /= 0) return
      if (k > 0) further(:k, :) = transpose(curvature)/sqrt(unit)
      do j = 1, size(further, 1) - k
        further(k + j, j) = 1/longest(j)/merge(self%stretch, 1.0_wp, all(problem%absolute))
      end do
      buckets = min(rows, 2*n + spare_buckets)
      call factor(self, problem, u, buckets, further, known_errors, watch, stat)
      ! Rows that share a bucket can hide a direction, so a flat one is confirmed on all of them.
      if (stat == 0 .and. self%rank < n .and. buckets < rows) then
        call factor(self, problem, u, rows, further, known_errors, watch, stat)
      end if
      if (stat /= 0 .or. self%rank == n) return
      flat_size = 1
      do j = 1, self%rank
        flat_size = max(flat_size, relative_length(self, j, problem%sizes))
      end do
      do j = self%rank + 1, n
        if (present(longest)) then
          self%axes(:, j) = self%axes(:, j)/relative_length(self, j, longest)
          cycle
        end if
        self%axes(:, j) = self%axes(:, j)/relative_length(self, j, problem%sizes)* &
                          min(flat_length*flat_size, sqrt(sqrt(huge(unit))))
      end do
    end associate
  end subroutine build

  !> How much of each axis fits within these sizes of the variables, up to all of it.
  pure function shares_within(self, sizes) result(shares)
    class(frame), intent(in) :: self
    real(wp), intent(in) :: sizes(:)
    real(wp) :: shares(size(sizes))
    integer :: j

    shares = [(1/max(1.0_wp, relative_length(self, j, sizes)), j=1, size(sizes))]
  end function shares_within

  !> The largest change that axis j makes to a variable, relative to its size.
  pure real(wp) function relative_length(self, j, sizes)
    class(frame), intent(in) :: self
    integer, intent(in) :: j
    real(wp), intent(in) :: sizes(:)

    relative_length = maxval(abs(self%axes(:, j))/sizes)
  end function relative_length

  !> Only the rough shape of M matters. So the rows without a multiplier are summed into a few
  !> buckets with generic signs (a count sketch), which makes the cost O(m n + n**3).
  subroutine factor(self, problem, u, buckets, further, errors, watch, stat)
    type(frame), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: u(:)
    integer, intent(in) :: buckets
    real(wp), intent(in) :: further(:, :)  !< rows whose squares are added to M
    type(gradient_errors), intent(in) :: errors
    type(interrupt_watch), intent(inout) :: watch
    integer, intent(out) :: stat
    real(wp), allocatable :: sums(:, :), w(:, :), e(:, :)
    real(wp) :: weight, share, noise
    integer :: n, rows, i, k, bucket, used

    n = problem%n
    rows = problem%m + problem%p
    used = buckets
    if (buckets < rows) used = used + count(abs(u(:rows)) > 0)
    allocate (sums(n, used), w(used + size(further, 1), n), &
              e(merge(n, 0, allocated(errors%noise)), n), stat=stat)
    if (stat /= 0) return
    sums = 0
    ! However finely a curve is sampled, its rows weigh as much as n + 1 of them.
    share = sqrt(min(1.0_wp, real(n + 1, wp)/problem%m))
    noise = 0
    used = buckets
    bucket = 0
    do i = 1, rows
      weight = row_weight(problem, self%unit, i)
      if (i <= problem%m) then
        if (problem%absolute(i)) weight = weight/self%stretch
      else
        weight = max(weight, abs(u(i))/self%unit)
      end if
      bucket = merge(1, bucket + 1, bucket == buckets)
      k = bucket
      if (.not. abs(u(i)) > 0) then
        weight = weight*share
        if (buckets < rows) weight = weight*generic_number(i)
      else if (buckets < rows) then
        used = used + 1
        k = used
      end if
      sums(:, k) = sums(:, k) + weight*problem%g(:, i)
      if (size(e) > 0) noise = hypot(noise, weight*errors%noise(i))
    end do
    w(:used, :) = transpose(sums)
    w(used + 1:, :) = further
    if (size(e) > 0) e = noise*errors%inverse_steps
    call orthonormalise(w, e, problem%sizes, self%axes, self%lead, self%rank, watch)
    self%error = 0
    do k = 1, merge(self%rank, 0, size(e) > 0)
      self%error = max(self%error, norm(n, e(:, k)))
    end do
  end subroutine factor

end module spona_frame
