!> The examination of a point with too many variables for an n by n array. It is the usual one, made
!> in the subspace of subspace.f90.
module spona_wide_examination
  use spona_examination, only: examination, is_in_doubt, is_minimum, is_not_minimum
  use spona_kinds, only: wp
  use spona_probe, only: first_distance
  use spona_problem, only: minimax_problem, point
  use spona_standard, only: standard_at
  use spona_status, only: interrupt_watch, out_of_memory
  use spona_subspace, only: subspace
  implicit none (type, external)
  private
  public :: wide_examination

  integer, parameter :: recent_steps = 2

  !> The public components are those for the whole problem. They follow the inner examination's.
  type, extends(examination) :: wide_examination
    private
    type(subspace) :: view
    type(examination) :: inner
    type(interrupt_watch) :: own_watch
    real(wp), allocatable :: directions(:, :)  !< the driver's last proposal, and its last steps
    real(wp), allocatable :: wanted(:, :), lower(:), escape(:)
  contains
    procedure :: reserve, note_step, note_proposal, find_frame, predict_fall, start
    procedure :: observe_values, observe_gradients, observe_points
    procedure :: wanted_points, lower_point, escape_point
  end type wide_examination

contains

  subroutine reserve(self, n, watch, stat)
    class(wide_examination), intent(out) :: self
    integer, intent(in) :: n
    type(interrupt_watch), intent(in) :: watch
    integer, intent(out) :: stat

    self%own_watch = watch
    allocate (self%directions(n, 0:recent_steps), source=0.0_wp, stat=stat)
  end subroutine reserve

  pure subroutine note_step(self, problem, s, y)
    class(wide_examination), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: s(:), y(:)

    if (size(y) /= problem%n) return
    self%directions(:, 2:) = self%directions(:, 1:recent_steps - 1)
    self%directions(:, 1) = s
  end subroutine note_step

  !> It holds all that the driver's metric has learnt of the units and the curvature.
  pure subroutine note_proposal(self, step)
    class(wide_examination), intent(inout) :: self
    real(wp), intent(in) :: step(:)

    self%directions(:, 0) = step
  end subroutine note_proposal

  !> There is no frame for the whole problem, and only the standard is set.
  subroutine find_frame(self, problem, for_driver)
    class(wide_examination), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    logical, intent(in) :: for_driver

    if (.not. for_driver) self%by = standard_at(problem, self%precision, self%floor)
  end subroutine find_frame

  subroutine look_at(self, problem)
    type(wide_examination), intent(inout), target :: self
    type(minimax_problem), intent(in) :: problem
    integer :: stat

    call self%find_frame(problem, for_driver=.false.)
    call self%view%build(problem, self%directions, self%by, stat)
    associate (small => self%view%problem, inner => self%inner)
      if (stat == 0) call inner%reserve(small%n, self%own_watch, stat)
      if (stat /= 0) self%failure = out_of_memory
      if (stat /= 0) return
      inner%precision = self%precision
      inner%floor = self%floor
      inner%errors = self%view%restricted_errors(self%errors)
    end associate
  end subroutine look_at

  subroutine predict_fall(self, problem)
    class(wide_examination), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem

    call look_at(self, problem)
    if (self%failure == out_of_memory) return
    call self%inner%predict_fall(self%view%problem)
    self%fall = self%inner%fall
  end subroutine predict_fall

  subroutine start(self, problem, most_products)
    class(wide_examination), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    integer, intent(in) :: most_products

    call look_at(self, problem)
    if (self%failure == out_of_memory) return
    call self%inner%start(self%view%problem, most_products)
    call follow(self, problem)
  end subroutine start

  subroutine observe_values(self, problem, trial)
    class(wide_examination), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    type(point), intent(in) :: trial

    call self%inner%observe_values(self%view%problem, &
                                   self%view%restricted_point(trial, [self%inner%wanted_points()]))
    call follow(self, problem)
  end subroutine observe_values

  subroutine observe_gradients(self, problem, g)
    class(wide_examination), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    real(wp), intent(in), optional :: g(problem%n, problem%m + problem%p)

    if (present(g)) then
      call self%inner%observe_gradients(self%view%problem, self%view%restricted(g))
    else
      call self%inner%observe_gradients(self%view%problem)
    end if
    call follow(self, problem)
  end subroutine observe_gradients

  subroutine observe_points(self, problem, values)
    class(wide_examination), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    real(wp), intent(in) :: values(:, :)

    call self%inner%observe_points(self%view%problem, values)
    call follow(self, problem)
  end subroutine observe_points

  !> Take on the inner examination's state, and lift the points that go with it.
  subroutine follow(self, problem)
    type(wide_examination), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    logical :: is_proven

    associate (inner => self%inner, view => self%view)
      self%state = inner%state
      self%failure = inner%failure
      self%fall = inner%fall
      self%by = inner%by
      self%is_plain = inner%is_plain
      if (inner%is_waiting()) then
        self%wanted = view%lift(problem, inner%wanted_points())
      else if (self%state == is_minimum) then
        call view%take_multipliers(problem, self%by, is_proven)
        if (.not. is_proven) self%state = is_in_doubt
        self%escape = inner%escape_point()
        if (size(self%escape) > 0) self%escape = [view%lift(problem, spread(self%escape, 2, 1))]
        ! A few directions can miss a saddle, which the driver finds if it starts beside it.
        if (view%has_weak_bounds .or. .not. any(abs(self%directions(:, 1)) > 0)) then
          self%escape = view%generic_point(problem, first_distance)
        end if
      else if (self%state == is_not_minimum) then
        self%lower = [view%lift(problem, spread(inner%lower_point(), 2, 1))]
      end if
    end associate
  end subroutine follow

  pure function wanted_points(self) result(x)
    class(wide_examination), intent(in) :: self
    real(wp), allocatable :: x(:, :)

    x = self%wanted
  end function wanted_points

  pure function lower_point(self) result(x)
    class(wide_examination), intent(in) :: self
    real(wp), allocatable :: x(:)

    x = self%lower
  end function lower_point

  pure function escape_point(self) result(x)
    class(wide_examination), intent(in) :: self
    real(wp), allocatable :: x(:)

    x = self%escape
  end function escape_point

end module spona_wide_examination
