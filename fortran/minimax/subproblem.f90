!> The linearised minimax problem at the current point, on which the dual method works.
module spona_subproblem
  use spona_dual_method, only: dual_solver
  use spona_kinds, only: wp
  use spona_solver, only: minimax_solver
  implicit none (type, external)
  private
  public :: reserve_subproblem, linearise, take_multipliers, limit_to_box

contains

  subroutine reserve_subproblem(qp, solver, dense_metric, stat)
    type(dual_solver), intent(inout) :: qp
    class(minimax_solver), intent(in), target :: solver
    logical, intent(in) :: dense_metric
    integer, intent(out) :: stat

    call qp%reserve(solver%n, solver%m + solver%p, solver%region%k, solver%m, dense_metric, stat)
    qp%watch = solver%watch
    qp%rows%first => solver%g
    qp%rows%second => solver%region%a
  end subroutine reserve_subproblem

  !> Set the limits for the values f: those at the point, or corrected ones.
  subroutine linearise(qp, solver, f)
    type(dual_solver), intent(inout) :: qp
    class(minimax_solver), intent(in) :: solver
    real(wp), intent(in) :: f(:)

    call qp%rows%set_levels(f(:solver%m), solver%absolute, solver%now%value)
    call solver%region%limit_step(solver%now%x, qp%rows)
  end subroutine linearise

  !> Keep each |s_j| within radius_j.
  subroutine limit_to_box(qp, radius)
    type(dual_solver), intent(inout) :: qp
    real(wp), intent(in) :: radius(:)

    associate (first => qp%rows%second_end + 1)
      qp%rows%lower(first:) = max(qp%rows%lower(first:), -radius)
      qp%rows%upper(first:) = min(qp%rows%upper(first:), radius)
    end associate
  end subroutine limit_to_box

  !> Adopt the subproblem's multipliers and assess the point by them. A side of the box is no
  !> constraint of the problem, so its multiplier is left out.
  subroutine take_multipliers(qp, solver)
    type(dual_solver), intent(in) :: qp
    class(minimax_solver), intent(inout) :: solver
    integer :: j, side

    call qp%get_multipliers(solver%multipliers)
    do j = 1, qp%factor%size
      if (abs(qp%side_of(j)) <= qp%rows%second_end) cycle
      associate (u => solver%multipliers(abs(qp%side_of(j))))
        side = merge(1, -1, u > 0)*(abs(qp%side_of(j)) - qp%rows%first_end)
        if (solver%region%slack(side, solver%now%x) > qp%rows%limit(qp%side_of(j))) u = 0
      end associate
    end do
    call solver%assess()
  end subroutine take_multipliers

end module spona_subproblem
