!> One restart from a nearby point, before a degenerate minimum is believed.
!>
!> Where several flat functions are tied, a noisy one is flat, or only a sample of the directions
!> has been seen, the verdict can miss a way down. A driver that starts beside the point finds it.
!> If it comes back to the point, the first ruling stands. If it ends elsewhere and no lower, the
!> second ruling is final.
!>
!> A solve that has run off, from x0 to x0 + w, restarts from x0 - w / sqrt(|w|) instead. A function
!> of 1 / distance, such as a circle's curvature, goes on falling from the other side of infinity.
module spona_detour
  use spona_kinds, only: infinity, wp
  use spona_orthonormal, only: generic_number
  use spona_problem, only: minimax_problem
  use spona_verdict, only: minimum, ruling
  implicit none (type, external)
  private
  public :: detour

  !> Relative to the sizes of the variables. Noise would hide the slopes at the first distance.
  real(wp), parameter :: distance = 3.0e-3_wp, noisy_distance = 0.1_wp
  real(wp), parameter :: back_again = distance/10

  type :: detour
    private
    real(wp), allocatable :: point_left(:)
    real(wp) :: value_left = infinity
  contains
    procedure :: choose, has_come_back
  end type detour

contains

  !> For a ruling that would end the solve: `x` is allocated if the solve is to go on from there.
  subroutine choose(self, problem, ruled, x)
    class(detour), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    type(ruling), intent(in) :: ruled
    real(wp), allocatable, intent(out) :: x(:)
    logical :: has_fallen
    integer :: j

    associate (now => problem%now, margin => ruled%threshold)
      has_fallen = ruled%is_real_fall(self%value_left - now%value)
      if (ruled%has_run_off .and. has_fallen) then
        self%value_left = now%value
        self%point_left = now%x
        x = problem%nearest(problem%first_x - (now%x - problem%first_x)/sqrt(problem%growth()))
      else if (ruled%outcome == minimum .and. has_fallen) then
        if (.not. ruled%is_degenerate) return
        self%value_left = now%value
        self%point_left = now%x
        x = merge(noisy_distance, distance, ruled%noise > 0)*problem%largest_sizes()* &
            generic_number([(j, j=1, problem%n)])
        where (now%x + x < problem%region%lower_bounds() .or. &
               now%x + x > problem%region%upper_bounds()) x = -x
        x = problem%nearest(now%x + x)
      else if (allocated(self%point_left)) then
        if (now%value >= self%value_left + merge(margin, -margin, ruled%outcome == minimum)) then
          call move_alloc(self%point_left, x)
        end if
      end if
    end associate
  end subroutine choose

  !> Whether the solve is at the minimum that it left. The restart moved each variable by about
  !> `distance`, and descent does not undo a move along a direction of negative curvature.
  pure logical function has_come_back(self, problem, ruled)
    class(detour), intent(in) :: self
    type(minimax_problem), intent(in) :: problem
    type(ruling), intent(in) :: ruled  !< the last one

    has_come_back = allocated(self%point_left) .and. ruled%outcome == minimum .and. &
                    problem%now%feasible
    if (.not. has_come_back) return
    has_come_back = abs(problem%now%value - self%value_left) <= ruled%threshold .and. &
                    all(abs(problem%now%x - self%point_left) <= back_again*problem%largest_sizes())
  end function has_come_back

end module spona_detour
