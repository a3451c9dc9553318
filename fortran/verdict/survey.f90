!> The test of second order: evaluating along the tangents and in the cone of tangents.f90.
!>
!> Each tangent is probed, which finds a lower point or its curvature. The change y of the
!> Lagrangian's gradient over the probe makes the other tangents conjugate to it, so that a negative
!> or a small eigenvalue must show in one of them. At the end, the slopes and the curvatures give
!> the fall that Newton's method could gain.
!>
!> With a Jacobian, a tangent costs one value and one gradient. Without one it costs a value on each
!> side, which gives its slope and curvature; and y is differenced along the other tangents alone.
module spona_survey
  use spona_cone, only: cone
  use spona_frame, only: frame
  use spona_gradient_errors, only: gradient_errors
  use spona_kinds, only: is_finite, wp
  use spona_lagrangian, only: combine_gradients, complementarity_gap, lagrangian_gradient, &
                              lagrangian_noise, rise_to
  use spona_probe, only: first_distance, found_level, found_rise, line_probe
  use spona_problem, only: minimax_problem
  use spona_standard, only: standard
  use spona_status, only: interrupt_watch
  use spona_tangents, only: edge, flat, level, sloping, tangent_space
  implicit none (type, external)
  private
  public :: survey

  !> What it needs: the probe run to its end; the gradients at that end; the values at `points`.
  integer, parameter, public :: is_over = 0, needs_probe = 1, needs_gradients = 2, needs_points = 3
  !> What is being probed.
  integer, parameter :: first_side = 1, second_side = 2, newton_step = 3, edges = 4, way_down = 5

  real(wp), parameter :: first_tangent = 1.0e-3_wp  !< a probe's first point, in the frame
  real(wp), parameter :: local = 1.0e-2_wp  !< a share of the distance at which some row is far off
  !> s'y is twice the rise along a parabola. Further from that than this, the other side may differ.
  real(wp), parameter :: parabolic = 0.2_wp
  !> Up to this many tangents are always tested in full.
  integer, parameter, public :: few_tangents = 12
  !> Differences have lost a valley if their error along it is worth this share of the threshold.
  real(wp), parameter :: lost_slope = 0.1_wp
  !> With a rise this many times the noise, a probe is so long that y may be differenced on one
  !> side.
  real(wp), parameter :: far_above_noise = 1.0e5_wp

  !> What a probe along one side has shown.
  type :: side_seen
    real(wp), allocatable :: s(:)  !< the step to its last point
    real(wp) :: alpha = 0
    real(wp) :: rise = 0           !< of the Lagrangian beyond first order; zero if none was found
    logical :: is_straight = .false.
  end type side_seen

  type :: survey
    private
    integer, public :: need = is_over
    real(wp), allocatable, public :: points(:, :)
    real(wp), public :: fall = 0            !< that Newton's method could gain
    !> Whether the fall is within the threshold, and the gradients were good enough to show it.
    logical, public :: is_conclusive = .false.
    logical, public :: is_smooth = .true.   !< no probe has strayed from a parabola
    !> A nearby point from which a driver might find a way down that no probe did. There is one if
    !> the Lagrangian fell where F did not, or if several flat functions are level with F.
    real(wp), allocatable, public :: escape(:)
    type(tangent_space) :: tangents
    type(cone) :: cone
    type(standard) :: by
    type(gradient_errors) :: errors
    integer :: stage = first_side
    integer :: edge = 0
    logical :: is_tied = .false.            !< as in `share_multiplier`
    !> At which the last probe found its rise, relative to the sizes. The next starts no further.
    real(wp) :: last_distance = 1
    integer :: sloping_left = 0, products_left = 0, levels_left = 0
    real(wp), allocatable :: direction(:)
    type(side_seen) :: seen(2)
    real(wp) :: slope = 0, bend = 0         !< r's and s'y, for the step of `seen(1)`
    real(wp), allocatable :: weights(:, :)  !< that turn the rises at `points` into products with y
  contains
    procedure :: start, after_probe, after_gradients, after_points
  end type survey

contains

  subroutine start(self, problem, axes, curvature, errors, by, most_sloping, most_products, probe, &
                   watch)
    class(survey), intent(out) :: self
    type(minimax_problem), intent(inout) :: problem
    type(frame), intent(in) :: axes
    real(wp), intent(in) :: curvature(:, :)  !< as in `tangent_space%find`
    type(gradient_errors), intent(in) :: errors
    type(standard), intent(in) :: by
    integer, intent(in) :: most_sloping   !< to be probed, if there are many; or negative for none
    integer, intent(in) :: most_products  !< tangents whose y is differenced, if there are many
    type(line_probe), intent(inout) :: probe
    type(interrupt_watch), intent(inout) :: watch

    self%by = by
    self%errors = errors
    call share_multiplier(problem, axes, by, self%is_tied)
    call self%tangents%find(problem, axes, curvature, errors, by, watch)
    ! Known curvature that leaves this much to do would only have to be measured in a second survey.
    if (size(curvature, 2) > 0 .and. most_sloping > 1 .and. .not. watch%fired .and. &
        (self%tangents%newton_fall() > by%threshold .or. &
         self%tangents%number_of(flat) > few_tangents)) then
      call self%tangents%find(problem, axes, curvature(:, :0), errors, by, watch)
    end if
    if (watch%fired) return
    self%is_conclusive = .not. self%tangents%is_blurred .and. &
                         complementarity_gap(problem) <= by%threshold
    if (self%tangents%is_blurred .and. errors%is_rough) return
    associate (k => self%tangents%number_of(sloping), all => self%tangents%number_of(flat) + &
               self%tangents%number_of(sloping))
      self%sloping_left = merge(k, most_sloping, k <= few_tangents .and. most_sloping >= 0)
      self%products_left = merge(all, most_products, all <= few_tangents)
    end associate
    self%levels_left = few_tangents
    if (self%is_tied) then
      call self%tangents%give_up_tangents()
      call open_cone(self, problem, probe)
    else
      call next_tangent(self, problem, probe)
    end if
  end subroutine start

  !> Where several functions are level with F and all is flat, any one of them can fall while F does
  !> not. They then share the multiplier equally, and the cone looks for the steepest fall of that
  !> sum.
  pure subroutine share_multiplier(problem, axes, by, is_tied)
    type(minimax_problem), intent(inout) :: problem
    type(frame), intent(in) :: axes
    type(standard), intent(in) :: by
    logical, intent(out) :: is_tied
    logical :: is_top(merge(problem%m, 0, axes%rank == 0))
    integer :: i

    is_top = [(problem%now%value - problem%level(i) <= by%resolution, i=1, size(is_top))]
    is_tied = count(is_top) > 1
    if (.not. is_tied) return
    associate (u => problem%multipliers(:problem%m), f => problem%now%f(:problem%m))
      u = merge(1.0_wp/count(is_top), 0.0_wp, is_top)
      where (problem%absolute .and. f < 0) u = -u
    end associate
  end subroutine share_multiplier

  subroutine next_tangent(self, problem, probe)
    type(survey), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    type(line_probe), intent(inout) :: probe

    if (self%levels_left == 0) call self%tangents%give_up_tangents()
    if (self%tangents%number_of(flat) == 0) then
      if (self%tangents%number_of(sloping) == 0 .or. self%sloping_left <= 0) then
        call end_tangents(self, problem, probe)
        return
      end if
      self%sloping_left = self%sloping_left - 1
    end if
    self%direction = self%tangents%next_tangent(self%errors%are_none() .or. self%products_left > 0)
    if (sum(lagrangian_gradient(problem)*self%direction) > 0) self%direction = -self%direction
    self%seen = side_seen()
    call send(self, problem, probe, first_side, self%direction, &
              min(first_tangent, self%last_distance/maxval(abs(self%direction)/problem%sizes)))
  end subroutine next_tangent

  subroutine send(self, problem, probe, stage, direction, alpha)
    type(survey), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    type(line_probe), intent(inout) :: probe
    integer, intent(in) :: stage
    real(wp), intent(in) :: direction(:), alpha

    self%stage = stage
    self%need = needs_probe
    if (stage == second_side .and. self%seen(1)%rise > 0) then
      call probe%start(problem, direction, self%by, self%seen(1)%alpha, is_known_length=.true., &
                       is_level=.not. self%errors%are_none())
    else
      call probe%start(problem, direction, self%by, alpha, is_level=.not. self%errors%are_none())
    end if
  end subroutine send

  !> The probe has ended without a lower point.
  subroutine after_probe(self, problem, probe)
    class(survey), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    type(line_probe), intent(inout) :: probe

    if (allocated(probe%in_vain)) self%is_conclusive = .false.
    if (.not. allocated(self%escape)) then
      if (allocated(probe%in_vain)) self%escape = probe%in_vain
      if (self%is_tied .and. any(probe%state == [found_rise, found_level])) self%escape = probe%x
    end if
    select case (self%stage)
    case (first_side, second_side)
      self%seen(self%stage) = side_seen(probe%offset, probe%alpha, 0, probe%is_straight)
      if (probe%state == found_rise) self%seen(self%stage)%rise = probe%rise
      if (probe%state == found_rise) self%last_distance = maxval(abs(probe%offset)/problem%sizes)
      if (probe%state == found_rise .and. self%errors%are_none()) then
        self%need = needs_gradients
      else
        call end_side(self, problem, probe)
      end if
    case (newton_step)
      self%is_conclusive = .false.
      call open_cone(self, problem, probe)
    case (edges)
      if (self%edge > 0 .and. any(abs(probe%offset) > 0)) then
        associate (length => maxval(abs(probe%offset)/problem%sizes))
          if (probe%state == found_rise) call self%cone%set_length(self%edge, length)
          if (probe%state /= found_rise) call self%cone%set_length(self%edge, min(local*length, &
                                                                                  1.0_wp))
        end associate
      end if
      ! If L stays level along the generic centre until some row is far off, it is level all over.
      if (self%edge == 0 .and. probe%state == found_level .and. .not. allocated(self%escape)) then
        self%need = is_over
      else
        call next_edge(self, problem, probe)
      end if
    case default
      self%need = is_over
    end select
  end subroutine after_probe

  !> Over the probe, the Lagrangian's gradient changed by y. It is absent if it is not finite.
  subroutine after_gradients(self, problem, probe, y)
    class(survey), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    type(line_probe), intent(inout) :: probe
    real(wp), intent(in), optional :: y(:)
    real(wp) :: bend

    bend = 0
    if (present(y)) bend = sum(y*probe%offset)
    associate (it => self%seen(self%stage))
      if (.not. abs(bend/(2*it%rise) - 1) <= parabolic) then
        self%is_smooth = .false.
        ! The first side is taken up again if the second has nothing to add.
        if (self%stage == first_side .and. bend > 0) self%weights = reshape(y, [size(y), 1])
        if (.not. bend > 0) it%rise = 0
        if (self%stage == first_side .or. .not. bend > 0) then
          call end_side(self, problem, probe)
          return
        end if
      end if
      call settle_by_gradient(self, problem, probe, it, y)
    end associate
  end subroutine after_gradients

  subroutine settle_by_gradient(self, problem, probe, it, y)
    type(survey), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    type(line_probe), intent(inout) :: probe
    type(side_seen), intent(in) :: it
    real(wp), intent(in) :: y(:)

    call self%tangents%settle(it%s, sum(lagrangian_gradient(problem)*it%s), sum(y*it%s), &
                              matmul(y, self%tangents%open_directions(.false.)))
    call next_tangent(self, problem, probe)
  end subroutine settle_by_gradient

  subroutine end_side(self, problem, probe)
    type(survey), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    type(line_probe), intent(inout) :: probe

    if (self%stage == first_side) then
      call send(self, problem, probe, second_side, -self%direction, first_tangent)
    else if (all(self%seen%rise <= 0)) then
      self%levels_left = self%levels_left - 1
      call self%tangents%settle(self%direction, 0.0_wp, 0.0_wp)
      call next_tangent(self, problem, probe)
    else if (self%errors%are_none()) then
      call settle_by_gradient(self, problem, probe, (self%seen(1)), self%weights(:, 1))
    else
      call fit_parabola(self, problem)
      self%products_left = self%products_left - 1
      if (self%products_left >= 0) call place_products(self, problem)
      if (self%need == needs_points) return
      call self%tangents%settle(self%seen(1)%s, self%slope, self%bend)
      call next_tangent(self, problem, probe)
    end if
  end subroutine end_side

  !> With the rises R at s and R2 at -k s, the Lagrangian along s has the second derivative
  !> 2 (k R + R2) / (k + k**2), and R less half of that is its slope.
  subroutine fit_parabola(self, problem)
    type(survey), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp) :: k, error

    if (self%seen(1)%rise <= 0) self%seen = self%seen([2, 1])
    associate (one => self%seen(1), other => self%seen(2))
      self%bend = 2*one%rise
      if (other%rise > 0 .and. one%is_straight .and. other%is_straight) then
        k = other%alpha/one%alpha
        self%bend = 2*(k*one%rise + other%rise)/(k + k**2)
      end if
      self%slope = one%rise - self%bend/2
      error = self%errors%of_sum(problem%multipliers)*self%errors%gain_along(one%s)
    end associate
    if (self%errors%is_rough .and. error*(error/self%bend) > lost_slope*self%by%threshold) then
      self%is_conclusive = .false.
    end if
  end subroutine fit_parabola

  !> y'd is the slope along d of the rise, at the end of the probe. It is differenced with the step
  !> that the gradients had, and on whichever sides the bounds allow.
  subroutine place_products(self, problem)
    type(survey), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), allocatable :: d(:, :), points(:, :), weights(:, :)
    real(wp) :: x(problem%n), step
    integer :: j, side, first, used

    allocate (d, source=self%tangents%open_directions(leave_first=.true.))
    allocate (points(problem%n, 2*problem%n), weights(problem%n, 0:2*problem%n), source=0.0_wp)
    used = 0
    do j = 1, problem%n
      if (.not. any(abs(d(:, j)) > 0)) cycle
      step = 1/self%errors%gain_along(d(:, j))
      first = used + 1
      do side = 1, -1, -2
        x = problem%now%x + self%seen(1)%s + side*step*d(:, j)
        if (any(x < problem%region%lower_bounds() .or. x > problem%region%upper_bounds())) cycle
        used = used + 1
        points(:, used) = x
        weights(j, used) = side/step
        if (self%seen(1)%rise > far_above_noise*self%errors%of_sum(problem%multipliers) .or. &
            self%errors%is_rough) exit
      end do
      if (used > first) weights(j, :) = weights(j, :)/2
      weights(j, 0) = -sum(weights(j, :))  ! of the probe's own end
    end do
    self%points = points(:, :used)
    self%weights = weights(:, :used)
    if (used > 0) self%need = needs_points
  end subroutine place_products

  !> `values` has a column for each of `points`.
  subroutine after_points(self, problem, probe, values)
    class(survey), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    type(line_probe), intent(inout) :: probe
    real(wp), intent(in) :: values(:, :)
    real(wp) :: rises(size(values, 2)), along(problem%n)
    integer :: k

    rises = [(rise_to(problem, self%points(:, k), values(:, k)), k=1, size(rises))]
    if (self%stage == edges) then
      self%direction = self%cone%way_down(rises, 4*lagrangian_noise(problem))
      call send(self, problem, probe, way_down, self%direction, first_distance)
    else
      call combine_gradients(problem%g, problem%multipliers, along)
      along = matmul(self%weights, [self%seen(1)%rise - sum(along*self%seen(1)%s), rises])
      if (.not. all(is_finite(along))) along = 0
      call self%tangents%settle(self%seen(1)%s, self%slope, self%bend, along)
      call next_tangent(self, problem, probe)
    end if
  end subroutine after_points

  !> Falls that are each too small to matter may add up to one that does.
  subroutine end_tangents(self, problem, probe)
    type(survey), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    type(line_probe), intent(inout) :: probe

    self%fall = self%tangents%newton_fall()
    if (self%fall > self%by%threshold .and. .not. self%errors%are_none()) then
      self%stage = newton_step
      self%need = needs_probe
      call probe%start(problem, self%tangents%newton_step(), self%by, 1.0_wp, fall=2*self%fall)
    else
      if (self%fall > self%by%threshold) self%is_conclusive = .false.
      self%need = is_over
      if (self%tangents%number_of(edge) > 0 .or. allocated(self%escape)) then
        call open_cone(self, problem, probe)
      end if
    end if
  end subroutine end_tangents

  subroutine open_cone(self, problem, probe)
    type(survey), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    type(line_probe), intent(inout) :: probe

    self%need = is_over
    if (self%sloping_left < 0) return
    call self%cone%define(self%tangents%those(edge), self%tangents%those(level), problem%sizes, &
                          first_distance)
    self%edge = 0
    if (self%cone%size > 1) then
      call send(self, problem, probe, edges, self%cone%centre(), first_distance)
    else
      call next_edge(self, problem, probe)
    end if
  end subroutine open_cone

  subroutine next_edge(self, problem, probe)
    type(survey), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    type(line_probe), intent(inout) :: probe

    self%edge = self%edge + 1
    self%need = is_over
    if (self%edge <= merge(self%cone%size, self%cone%edges, self%cone%size > 1)) then
      call send(self, problem, probe, edges, self%cone%direction(self%edge), first_distance)
    else if (self%cone%size > 1) then
      self%points = self%cone%points(problem)
      self%need = needs_points
    end if
  end subroutine next_edge

end module spona_survey
