!> Whether a feasible point is a local minimum, for gradients and noise of a given quality.
!>
!>   1. Split the directions into Z, which first derivatives cannot judge, and Y (basis.f90). If the
!>      multipliers are in doubt, a model with no measured curvature gives better ones. If that
!>      promises a large fall, probe its step at once.
!>   2. Measure the Hessian H of the Lagrangian along Z (hessian.f90).
!>   3. Solve the model with H (local_model.f90). Probe Newton's step (probe.f90); then the
!>      greatest fall that the measurement saw; and then each direction of negative curvature.
!>      A probe that succeeds has found a lower point.
!>   4. No probe has succeeded. If H was not resolved along some direction, turn Z and go back to
!>      2. If the model has other active limits, go back to 1. Otherwise a promise of under 10
!>      thresholds means a minimum. A larger one was broken, so H is measured once more, close by.
!>      What is left then, or after five rounds, is a doubt.
!>
!> At a vertex Z is empty, and nothing is evaluated.
module spona_examination
  use spona_assertions, only: assert, is_checked
  use spona_candidate, only: candidate
  use spona_column, only: far, near, usual
  use spona_frame, only: frame
  use spona_hessian, only: measured_hessian
  use spona_kinds, only: eps, infinity, wp
  use spona_local_model, only: local_model
  use spona_lu, only: factor_lu, solve_lu_transposed
  use spona_probe, only: probe
  use spona_problem, only: minimax_problem
  use spona_request, only: request
  use spona_split_basis, only: split_basis
  use spona_status, only: converged, interrupt_watch, interrupted, out_of_memory, running
  implicit none (type, external)
  private
  public :: examination, finding

  !> How far to go.
  integer, parameter, public :: without_evaluations = 1  !< only predict the fall
  integer, parameter, public :: to_first_order = 2       !< end at step 1, unless it raises a doubt
  integer, parameter, public :: from_first_order = 3     !< in full, of a point that is suspect
  integer, parameter, public :: in_full = 4              !< of a point that is likely a minimum
  !> The outcomes.
  integer, parameter, public :: is_minimum = 1, is_not_minimum = 2, is_in_doubt = 3

  !> In thresholds, of a model without H. The first is the error of the runs in Luksan 1985.
  real(wp), parameter :: small_promise = 2, large_promise = 100
  real(wp), parameter :: broken_promise = 10   !< in thresholds: a smaller one is no doubt
  !> Rounds in all, and those after which another active set is still a reason to split again.
  integer, parameter :: most_rounds = 5, most_splits = 2
  integer, parameter :: most_negative = 3, most_edges = 12  !< starts of the search for a way down
  real(wp), parameter :: negligible_term = 1.0e-3_wp  !< of the constraints in L, over |F|
  !> The probes of a round, in order. Those of negative curvature follow.
  integer, parameter :: newtons_step = 1, seen_fall = 2

  integer, parameter :: splitting = 1, probing_first = 2, measuring = 3, choosing = 4, &
                        probing = 5, done = 6

  type :: finding
    integer :: outcome = is_in_doubt
    integer :: failure = running           !< or the status that must end the solve
    real(wp), allocatable :: lower(:)      !< for `is_not_minimum`
    real(wp) :: fall = infinity            !< as last promised
    logical :: is_plain = .true.           !< no promise was broken, as one may be at a kink
    real(wp), allocatable :: broken_step(:)  !< Newton's, if it broke its promise
    logical :: is_flat = .false.           !< H is not clearly positive definite
    logical :: is_plateau = .false.        !< no limit holds the point, and nothing bends there
    !> Newton's step broke no promise, and other probes failed only since the rows bend.
    logical :: is_explained = .true.
    logical :: has_ties = .false.          !< as in `share_among_ties`
    logical :: is_blocked = .false.        !< there was no room to measure some direction
    !> Vectors c for which the sum of c c' is |L''|, as far as that was measured.
    real(wp), allocatable :: curvature(:, :)
  end type finding

  type :: examination
    private
    type(candidate), public :: at  !< with the best multipliers found
    type(finding), public :: found
    type(interrupt_watch) :: watch
    type(frame) :: axes
    type(split_basis) :: basis
    type(measured_hessian) :: hessian
    type(local_model) :: model
    type(probe) :: probe
    real(wp), allocatable :: next_multipliers(:)
    logical :: has_gained_outside = .false.  !< some probe has
    integer :: depth = in_full, step = done, round = 0, probes = 0
  contains
    procedure :: start, run
  end type examination

contains

  subroutine start(self, at, depth, watch)
    class(examination), intent(out) :: self
    type(candidate), intent(in) :: at
    integer, intent(in) :: depth
    type(interrupt_watch), intent(in) :: watch

    self%at = at
    self%depth = depth
    self%watch = watch
    self%step = splitting
  end subroutine start

  subroutine run(self, problem, asked)
    class(examination), intent(inout), target :: self
    type(minimax_problem), intent(in) :: problem
    type(request), intent(inout) :: asked
    logical :: is_turned, is_unresolved, has_other_multipliers
    integer :: stat, range

    if (is_checked) call assert(problem%now%feasible, "only a feasible point is examined")
    associate (at => self%at, found => self%found, basis => self%basis, hessian => self%hessian, &
               model => self%model)
      do while (self%step /= done)
        select case (self%step)
        case (splitting)  ! step 1
          if (problem%now%value <= at%threshold .and. any(problem%absolute)) then
            found%fall = 0  ! F cannot be negative
            found%outcome = is_minimum
            exit
          end if
          call share_among_ties(problem, at, found%has_ties)
          ! The frame's axes have lengths over which each row changes by about one unit.
          call self%axes%build(problem, at%multipliers, at%unit, self%watch, stat, at%errors, &
                               longest=problem%largest_sizes())
          if (stat /= 0) found%failure = out_of_memory
          if (stat /= 0) exit
          call basis%split(problem, at, self%axes%axes, self%watch)
          if (self%watch%fired) exit
          if (self%depth == in_full .and. (basis%is_sound .or. found%has_ties)) then
            call start_round(is_new_split=.false.)
            cycle
          end if
          call model%define(problem, at, basis, self%watch)
          if (model%fall > at%threshold .or. .not. basis%is_sound) then
            call model%solve(problem, at, basis, self%watch)
            if (model%status /= converged) exit
            call at%take_multipliers(problem, model%multipliers(problem))
          end if
          found%fall = model%fall
          if (self%depth == without_evaluations) exit
          if (self%depth == to_first_order .and. found%fall <= small_promise*at%threshold) then
            found%outcome = is_minimum
            exit
          else if (self%depth /= in_full .and. found%fall > large_promise*at%threshold) then
            call self%probe%start(problem, at, model)
            self%step = probing_first
          else
            call start_round(is_new_split=.true.)
          end if

        case (probing_first)
          call self%probe%run(problem, at, model, asked)
          if (asked%is_open()) return
          if (allocated(self%probe%lowest)) exit
          found%is_plain = .false.
          call start_round(is_new_split=.true.)

        case (measuring)  ! step 2, and the model of step 3
          call hessian%run(problem, at, basis, asked)
          if (asked%is_open()) return
          found%is_flat = .not. hessian%is_curved
          found%is_plateau = basis%loose == problem%n .and. all(hessian%is_limited)
          if (.not. hessian%is_regular) then
            found%is_plain = .false.
            found%is_explained = .false.
          end if
          found%is_blocked = .not. all(hessian%is_measured)
          call model%define(problem, at, basis, self%watch, hessian)
          self%next_multipliers = at%multipliers
          if (model%fall > at%threshold .or. hessian%fall > at%resolution .or. &
              hessian%negatives > 0) then
            call model%solve(problem, at, basis, self%watch, hessian)
            if (model%status == converged) self%next_multipliers = model%multipliers(problem)
          end if
          if (model%status /= converged) exit
          found%fall = model%fall
          self%probes = 0
          self%step = choosing

        case (choosing)
          call start_next_probe(self, problem)
          if (self%step == probing) cycle
          ! Step 4.
          call hessian%turn(at, basis, is_turned)
          is_unresolved = is_turned .or. hessian%slopes_far
          has_other_multipliers = differ(problem, at%multipliers, self%next_multipliers)
          if (found%fall <= broken_promise*at%threshold .and. .not. &
              (is_unresolved .or. has_other_multipliers)) then
            if (.not. self%has_gained_outside) found%outcome = is_minimum
            call at%take_multipliers(problem, self%next_multipliers)
            exit
          end if
          if (self%round == most_rounds .and. is_turned) self%step = done  ! H has lost its basis
          if (self%round == most_rounds) exit
          if (is_unresolved .and. .not. has_other_multipliers) then
            range = merge(near, hessian%range, self%round > most_splits .and. &
                          found%fall > broken_promise*at%threshold)
            call measure_again(merge(far, range, hessian%slopes_far))
          else if (has_other_multipliers .or. (self%round <= most_splits .and. &
                   any(abs(self%next_multipliers) > 0 .neqv. abs(at%multipliers) > 0))) then
            ! With the old multipliers, a violation was charged at the wrong price.
            if (has_other_multipliers) self%has_gained_outside = .false.
            call at%take_multipliers(problem, self%next_multipliers)
            call start_round(is_new_split=.true.)
          else
            if (hessian%range == near) exit
            call measure_again(near)
          end if

        case default  ! probing
          call self%probe%run(problem, at, model, asked)
          if (asked%is_open()) return
          if (self%probes == seen_fall) found%is_plain = .false.  ! the slopes did not foretell it
          if (allocated(self%probe%lowest)) exit
          found%is_plain = .false.
          if (self%probe%has_gained_outside) self%has_gained_outside = .true.
          if (self%probes == newtons_step) found%broken_step = model%step(model%t)
          if (self%probes == newtons_step .or. .not. self%probe%has_followed_rows) then
            found%is_explained = .false.
          end if
          self%step = choosing
        end select
        if (self%watch%fired) exit
      end do

      if (allocated(self%probe%lowest)) then
        found%outcome = is_not_minimum
        found%lower = self%probe%lowest
      end if
      if (found%outcome /= is_minimum .and. any(self%step == [choosing, probing])) then
        call keep_curvature(self)
      end if
      if (model%status == out_of_memory) found%failure = out_of_memory
      if (model%status == interrupted .or. self%watch%fired) found%failure = interrupted
    end associate
    self%step = done

  contains

    subroutine start_round(is_new_split)
      logical, intent(in) :: is_new_split

      if (is_new_split) call self%basis%split(problem, self%at, self%axes%axes, self%watch)
      self%round = self%round + 1
      call self%hessian%start(problem, self%at, self%basis, is_turned=.false., range=usual)
      self%step = measuring
    end subroutine start_round

    subroutine measure_again(range)
      integer, value :: range

      self%round = self%round + 1
      call self%hessian%start(problem, self%at, self%basis, .true., range)
      self%step = measuring
    end subroutine measure_again

  end subroutine run

  !> Where several functions are level with F and none has a slope, any one of them can fall while F
  !> does not, and no multipliers are better than others. They then have equal shares.
  pure subroutine share_among_ties(problem, at, has_ties)
    type(minimax_problem), intent(in) :: problem
    type(candidate), intent(inout) :: at
    logical, intent(out) :: has_ties
    logical, allocatable :: is_tied(:)
    integer :: i

    allocate (is_tied(problem%m))
    do i = 1, problem%m
      is_tied(i) = problem%now%value - problem%level(i) <= at%resolution
      if (is_tied(i)) is_tied(i) = sum(abs(problem%g(:, i))*problem%sizes) <= &
                                   sqrt(at%resolution)*sqrt(at%unit)
    end do
    has_ties = count(is_tied) > 1
    if (.not. has_ties) return
    associate (signs => merge(-1, 1, problem%absolute .and. problem%now%f(:problem%m) < 0))
      call at%take_multipliers(problem, [merge(signs, 0, is_tied)/real(count(is_tied), wp), &
                                         0*at%multipliers(problem%m + 1:)])
    end associate
  end subroutine share_among_ties

  !> Whether the multipliers of the nonlinear constraints have changed so much that H and the
  !> threshold belong to another Lagrangian. Those of the functions are bounded, and matter less.
  pure logical function differ(problem, old, new)
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: old(:), new(:)

    associate (a => sum(abs(old(problem%m + 1:problem%m + problem%p))/problem%weight), &
               b => sum(abs(new(problem%m + 1:problem%m + problem%p))/problem%weight))
      differ = max(a, b) > 2*min(a, b) + negligible_term*abs(problem%now%value)
    end associate
  end function differ

  !> Step 3. The step becomes `probing`, unless no way is left that promises a fall.
  subroutine start_next_probe(self, problem)
    type(examination), intent(inout), target :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), allocatable :: start(:)
    logical :: is_promising
    integer :: i, j, starts, edge

    associate (at => self%at, hessian => self%hessian, model => self%model)
      do
        self%probes = self%probes + 1
        if (self%probes == newtons_step) then
          is_promising = model%fall > at%threshold
        else if (self%probes == seen_fall) then
          is_promising = hessian%fall > at%resolution
          if (is_promising) call model%aim_at(problem, hessian%fall_step)
          model%bend = -2*hessian%fall
        else
          ! The starts are the most negative eigenvectors, with both signs, and then the edges.
          j = self%probes - seen_fall
          starts = 2*min(most_negative, hessian%negatives)
          edge = self%basis%tangents + j - starts
          if (starts == 0 .or. j > starts + most_edges .or. edge > self%basis%loose) return
          if (j <= starts) then
            start = (-1)**j*hessian%eigenvectors(:, (j + 1)/2)
          else
            start = merge(1, 0, [(i == edge, i=1, self%basis%loose)])
          end if
          call model%seek_way_down(problem, hessian%h, start)
          is_promising = model%bend < -hessian%least_bend*max(sum(model%t**2), eps)
        end if
        if (is_promising .and. model%status == converged) exit
      end do
      call self%probe%start(problem, at, model)
      self%step = probing
    end associate
  end subroutine start_next_probe

  !> If |H| = C C' in the coordinates t, the same curvature in x has the columns inverse(T') C.
  subroutine keep_curvature(self)
    type(examination), intent(inout) :: self
    real(wp), allocatable :: factors(:, :)
    integer :: swaps(size(self%basis%columns, 1)), j, n, k
    logical :: is_factored

    n = size(swaps)
    k = self%basis%loose
    allocate (factors, source=self%basis%columns)
    call factor_lu(n, factors, 0.0_wp, swaps, self%watch, is_factored)
    if (.not. is_factored) return
    allocate (self%found%curvature(n, k), source=0.0_wp)
    do j = 1, k
      associate (c => self%found%curvature(:, j), hessian => self%hessian)
        c(:k) = sqrt(abs(hessian%eigenvalues(j)))*hessian%eigenvectors(:, j)
        call solve_lu_transposed(n, factors, swaps, c)
      end associate
    end do
  end subroutine keep_curvature

end module spona_examination
