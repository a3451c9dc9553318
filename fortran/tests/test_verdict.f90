!> The verdict alone, with no driver, on points whose nature is known in closed form.
module labelled_points
  use spona_kinds, only: infinity, wp
  implicit none (type, external)
  private
  public :: labelled_point, labelled, rows_at

  integer, parameter, public :: cases = 14
  integer, parameter :: bowl = 1, vertex = 2, quartic = 3, only_a_sum = 4, rising_corner = 5, &
                        bottom_of_circle = 6, saddle = 7, hidden_saddle = 8, falling_corner = 9, &
                        inflection = 10, top_of_circle = 11, ridge = 12, valley_floor = 13, &
                        near_miss = 14
  !> Of the quadratic in the last case, along the axes of `reflected`.
  real(wp), parameter :: curvatures(6) = 10.0_wp**[-4, -2, 0, 1, 2, 4]

  type :: labelled_point
    real(wp), allocatable :: x(:)
    real(wp), allocatable :: u(:)  !< the multipliers of the functions and the constraint
    integer :: constraints = 0     !< the last row may be an equality, c(x) = 0
    real(wp) :: lower = -infinity  !< the bound of every variable
    logical :: is_minimum = .false.
  end type labelled_point

contains

  type(labelled_point) function labelled(which) result(at)
    integer, intent(in) :: which
    real(wp), parameter :: ones(6) = 1
    real(wp) :: y(6)

    at = labelled_point(ones(:2), [1.0_wp], is_minimum=which <= bottom_of_circle)
    select case (which)
    case (vertex)
      at%u = ones(:3)/3
    case (ridge)
      at%u = ones(:2)/2
    case (only_a_sum, hidden_saddle)
      at%x = ones
    case (rising_corner, falling_corner)
      at%lower = 1
    case (bottom_of_circle, top_of_circle)
      at%x = merge(-1, 1, which == bottom_of_circle)*ones(:2)
      at%u = [1.0_wp, -1/(2*at%x(1))]
      at%constraints = 1
    case (valley_floor)
      at%x = [-0.6_wp, 0.36_wp, ones, ones, 1.0_wp]
    case (near_miss)
      ! On the plane sum(y) = d, sum(c y**2) is least at y = d / (c sum(1 / c)). F - 1 is 1e-6.
      y = 0.1_wp/(curvatures*sum(1/curvatures))
      at%x = 1 + reflected(y)
    case default
      continue
    end select
  end function labelled

  !> A Householder reflection, so that no axis of a quadratic is a variable.
  pure function reflected(y)
    real(wp), intent(in) :: y(6)
    real(wp), parameter :: v(6) = [1, -2, 3, 5, -7, 11]
    real(wp) :: reflected(6)

    reflected = y - 2*v*sum(v*y)/sum(v**2)
  end function reflected

  !> The argument is complex, so that a complex step gives exact gradients.
  pure function rows_at(which, x) result(f)
    integer, intent(in) :: which
    complex(wp), intent(in) :: x(:)
    complex(wp), allocatable :: f(:)
    complex(wp) :: d(size(x)), y(6)

    d = x - 1
    y = 0
    if (size(x) == 6) y = cmplx(reflected(real(d)), reflected(aimag(d)), wp)
    select case (which)
    case (bowl)
      f = [1 + d(1)**2 + 100*(d(1) - d(2))**2]
    case (vertex)
      f = 1 + [d(1), d(2), -d(1) - d(2)] - sum(d**2)
    case (quartic)
      f = [1 + (d(1) + d(2))**2 + (d(1) - d(2))**4]
    case (only_a_sum)
      f = [1 + sum(d(:3))**2 + sum(d(4:))**2]
    case (rising_corner)
      f = [1 + d(1)*d(2)]
    case (falling_corner)
      f = [1 - d(1)*d(2)]
    case (bottom_of_circle, top_of_circle)
      f = [3 + x(1) + x(2), sum(x**2) - 2]
    case (saddle)
      f = [1 + d(1)**2 + 3*d(1)*d(2) + d(2)**2]
    case (hidden_saddle)
      f = [1 + sum(y(2:)**2) - 1.0e-3_wp*y(1)**2]
    case (inflection)
      f = [1 + d(1)**2 + d(2)**3]
    case (ridge)
      f = 1 + [d(1), -d(1)] + [1, -2]*d(2)**2
    case (valley_floor)
      f = [1 + 1.0e6_wp*(x(2) - x(1)**2)**2 + d(1)**2]
    case default
      f = [1 + sum(curvatures*y**2)]
    end select
  end function rows_at

end module labelled_points

program test_verdict
  use labelled_points, only: cases, labelled, labelled_point, rows_at
  use spona_kinds, only: infinity, wp
  use spona_problem, only: minimax_problem, point
  use spona_region, only: linear_region
  use spona_request, only: gradients_wanted, request
  use spona_sampling, only: sampler, sampling_options
  use spona_status, only: interrupt_watch
  use spona_verdict, only: after_claim, after_failure, better_gradients, lower_point, minimum, &
                           verdict
  implicit none (type, external)

  type(minimax_problem), target :: problem
  type(sampler), target :: samples
  type(request) :: asked
  real(wp), allocatable, target :: answer(:, :)
  real(wp), allocatable :: last_point(:)
  integer :: which, occasion, failures

  failures = 0
  do which = 1, cases
    do occasion = after_claim, after_failure
      call judge(labelled(which), is_differenced=.false.)
      call judge(labelled(which), is_differenced=.true.)
    end do
  end do
  if (failures > 0) error stop "wrong verdicts"

contains

  !> A minimum must be confirmed. From any other point, a feasible and lower one must be found.
  subroutine judge(at, is_differenced)
    type(labelled_point), intent(in) :: at
    logical, intent(in) :: is_differenced
    type(verdict), target :: court
    type(interrupt_watch) :: watch
    type(point) :: lower
    logical :: is_right

    call set_up(at, is_differenced)
    call court%define(at%x, samples, watch, 1.0e-10_wp, is_callers=.false., is_published=.false.)
    do
      call court%open(problem, samples, occasion, 0*at%x)
      do
        call court%run(problem, samples, asked)
        if (.not. asked%is_open()) exit
        call evaluate()
      end do
      if (court%ruled%outcome /= better_gradients) exit
    end do

    is_right = court%ruled%outcome == merge(minimum, lower_point, at%is_minimum)
    if (is_right .and. .not. at%is_minimum) then
      lower = point(court%ruled%x, values(court%ruled%x))
      call problem%evaluate(lower)
      is_right = lower%feasible .and. all(lower%x >= at%lower) .and. &
                 lower%value < problem%now%value*(1 - 1.0e-11_wp)
    end if
    if (is_right) return
    failures = failures + 1
    print *, "case", which, "occasion", occasion, is_differenced, "outcome", court%ruled%outcome
  end subroutine judge

  subroutine set_up(at, is_differenced)
    type(labelled_point), intent(in) :: at
    logical, intent(in) :: is_differenced
    type(linear_region) :: region
    type(sampling_options) :: options
    type(point) :: here
    real(wp) :: no_rows(size(at%x), 0), zeros(at%constraints)
    integer :: stat

    zeros = 0
    options%differenced = spread(is_differenced, 1, size(at%u))
    call region%define(no_rows, 0*at%x + at%lower, 0*at%x + infinity, stat)
    if (stat == 0) call problem%define(at%x, spread(.false., 1, size(at%u) - size(zeros)), region, &
                                       zeros, zeros, stat)
    if (stat == 0) call samples%define(problem, options, stat)
    if (stat /= 0) error stop "no memory"
    here = point(at%x, values(at%x))
    call problem%evaluate(here)
    call problem%move_to(here)
    problem%multipliers(:size(at%u)) = at%u
    if (.not. is_differenced) then
      call problem%take_gradients(gradients(at%x))
      return
    end if
    call samples%start_differences(problem, here)
    do
      call samples%run(problem, asked)
      if (.not. asked%is_open()) exit
      call evaluate()
    end do
    call problem%take_gradients(samples%gradients())
  end subroutine set_up

  !> Answer the open request.
  subroutine evaluate()
    integer :: j

    if (asked%kind == gradients_wanted) then
      asked%gradient = matmul(gradients(last_point), asked%weights)
    else
      answer = reshape([(values(asked%points(:, j)), j=1, size(asked%points, 2))], &
                       [size(problem%now%f), size(asked%points, 2)])
      asked%values => answer
      last_point = asked%points(:, 1)
    end if
    call asked%close()
  end subroutine evaluate

  function values(x)
    real(wp), intent(in) :: x(:)
    real(wp), allocatable :: values(:)

    values = real(rows_at(which, cmplx(x, kind=wp)))
  end function values

  function gradients(x) result(g)
    real(wp), intent(in) :: x(:)
    real(wp), parameter :: h = 1.0e-30_wp
    real(wp) :: g(size(x), size(problem%now%f))
    complex(wp) :: z(size(x))
    integer :: j

    do j = 1, size(x)
      z = cmplx(x, kind=wp)
      z(j) = cmplx(x(j), h, wp)
      g(j, :) = aimag(rows_at(which, z))/h
    end do
  end function gradients

end program test_verdict
