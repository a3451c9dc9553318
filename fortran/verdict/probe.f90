!> Trying a step s of the model on the true functions. Over the share a of it, the model promises
!>
!>   promise(a) = -a level - a**2 bend / 2.
!>
!> A trial point is x + a s + c, where the correction c returns the active rows to their predicted
!> values, as a step along a curved valley needs. The probe backtracks while the promise matters.
!> It succeeds at a feasible point that is lower by half the threshold, and then follows the fall.
!> No tolerance makes a saddle a minimum, so along negative curvature the resolution takes the
!> threshold's place.
module spona_probe
  use spona_candidate, only: candidate
  use spona_kinds, only: infinity, is_finite, wp
  use spona_lagrangian, only: complementarity_gap, penalised_value
  use spona_local_model, only: local_model
  use spona_problem, only: minimax_problem, point
  use spona_request, only: request
  implicit none (type, external)
  private
  public :: probe

  !> The step shrinks by the first factor, or by the second while it promises `ample` thresholds.
  real(wp), parameter :: shrinkage(2) = [4, 16], ample = 1.0e4_wp
  real(wp), parameter :: growth = 8, farthest = 10  !< the last is relative to the sizes
  !> A clear fall, in thresholds. Along negative curvature, the first point promises that much.
  real(wp), parameter :: first_promise = 10
  !> A step goes on growing while it gains this share of its first-order promise.
  real(wp), parameter :: keeping_up = 0.75_wp
  real(wp), parameter :: no_change = 1.0e-2_wp  !< of L, in thresholds
  integer, parameter :: most_corrections = 5, most_points = 60

  integer, parameter :: placing = 1, judging = 2, done = 3

  type :: probe
    private
    real(wp), allocatable, public :: lowest(:)  !< allocated if the probe has succeeded
    !> At some trial, F kept up with the Lagrangian, so a failure is not for want of corrections.
    logical, public :: has_followed_rows = .false.
    !> A trial was clearly lower, even when charged for its violation, but was not feasible.
    logical, public :: has_gained_outside = .false.
    real(wp), allocatable :: t(:), x(:)  !< the trial, as a step of the model and as a point
    real(wp) :: level = 0, bend = 0, a = 1
    real(wp) :: least = 0             !< the fall that counts: "threshold" in this file
    real(wp) :: gain = 0              !< at `lowest`
    real(wp) :: shortfall = infinity  !< before the last correction
    integer :: step = done, corrections = 0, points = 0
  contains
    procedure :: start, run
  end type probe

contains

  !> Of the model's last solution.
  subroutine start(self, problem, at, model)
    class(probe), intent(out) :: self
    type(minimax_problem), intent(in) :: problem
    type(candidate), intent(in) :: at
    type(local_model), intent(in) :: model

    self%level = model%level
    self%bend = model%bend
    self%least = merge(at%resolution, at%threshold, self%bend < 0)
    if (self%bend < 0) then
      self%a = max(1.0_wp, sqrt(2*first_promise*self%least/abs(self%bend)))
    else
      self%a = 1/max(1.0_wp, maxval(abs(model%step(model%t))/problem%largest_sizes()))
      if (.not. promise(self) > first_promise*self%least) self%a = 1
    end if
    self%step = placing
  end subroutine start

  pure real(wp) function promise(self)
    type(probe), intent(in) :: self

    promise = -self%a*(self%level + self%a*self%bend/2)
  end function promise

  subroutine run(self, problem, at, model, asked)
    class(probe), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    type(candidate), intent(in) :: at
    type(local_model), intent(inout), target :: model
    type(request), intent(inout) :: asked
    type(point) :: trial
    real(wp) :: gain, change, hope, shortfall, correction(problem%n)

    do
      select case (self%step)
      case (placing)
        if (.not. (allocated(self%lowest) .or. promise(self) > self%least/2)) exit
        self%corrections = 0
        self%shortfall = infinity
        correction = 0

      case (judging)
        trial = point(self%x, asked%values(:, 1))
        call problem%evaluate(trial)
        self%step = placing
        gain = -infinity
        if (is_finite(trial%value)) gain = penalised_value(problem, at%multipliers, problem%now) - &
                                           penalised_value(problem, at%multipliers, trial)
        if (trial%feasible .and. gain > self%gain + self%least/2) then
          self%lowest = self%x
          self%gain = gain
          if (gain < -keeping_up*self%a*self%level .or. &
              any(abs(self%x - problem%now%x) > farthest*problem%largest_sizes())) exit
          self%a = growth*self%a
          cycle
        end if

        if (.not. trial%feasible .and. gain > first_promise*self%least) then
          self%has_gained_outside = .true.
        end if

        ! F can gain no more than the Lagrangian has. If it has gained less, the rows have bent.
        correction = 0
        if (is_finite(gain)) then
          change = at%lagrangian_change(trial%f - problem%now%f)
          ! The corrections have cancelled the negative curvature: this is a curve of equal minima.
          if (self%bend < 0 .and. self%corrections > 0 .and. &
              abs(change) < no_change*self%least) then
            self%has_followed_rows = .true.
            exit
          end if
          hope = min(self%a, 1.0_wp)*complementarity_gap(problem, at%multipliers) - change
          shortfall = max(hope - gain, 0.0_wp)
          if (.not. trial%feasible) shortfall = shortfall + self%least* &
                                                maxval(problem%excess(trial)/problem%tolerance)
          if (shortfall <= promise(self)/4) self%has_followed_rows = .true.
          if (hope + shortfall/2 > self%gain + self%least/2 .and. &
              shortfall < self%shortfall/2 .and. self%corrections < most_corrections) then
            correction = model%correction(problem, self%t, trial%f)
          end if
          self%shortfall = shortfall
          self%corrections = self%corrections + 1
        end if
        if (.not. any(abs(correction) > 0)) then
          if (allocated(self%lowest)) exit
          self%a = self%a/shrinkage(merge(2, 1, promise(self) > ample*self%least))
          cycle
        end if

      case default
        exit
      end select

      self%t = self%a*model%t + correction
      self%x = problem%now%x + model%step(self%t)
      self%points = self%points + 1
      if (self%points > most_points .or. .not. all(is_finite(self%x))) exit
      call problem%snap_to_bounds(self%x)
      self%x = problem%nearest(self%x)
      self%step = judging
      call asked%ask_values(self%x)
      return
    end do
    self%step = done
  end subroutine run

end module spona_probe
