!> The direction of POMX62 and POMX66: the quadratic subproblem of Luksan 1986, in a variable
!> metric.
module spona_quadratic_descent
  use spona_descent, only: descent_search
  use spona_driver, only: driver, give_up
  use spona_kinds, only: wp
  use spona_metric_update, only: update_metric
  use spona_problem, only: minimax_problem, point
  use spona_products, only: dot
  use spona_status, only: converged, out_of_memory
  use spona_subproblem, only: subproblem
  implicit none (type, external)
  private
  public :: quadratic_descent

  type :: quadratic_descent
    type(subproblem), private :: model
    type(descent_search) :: search
  contains
    procedure :: reserve, recover, restart, find_direction, judge, learn
  end type quadratic_descent

contains

  subroutine reserve(self, owner)
    class(quadratic_descent), intent(inout), target :: self
    class(driver), intent(inout), target :: owner
    integer :: stat

    call self%search%reserve(owner%problem, stat)
    if (stat == 0) call self%model%reserve(owner%problem, .true., owner%watch, stat)
    if (stat == 0) call self%restart()
    if (stat /= 0) call owner%next%fail(out_of_memory)
  end subroutine reserve

  !> If the owner has failed, have it try once more with a fresh metric.
  recursive subroutine recover(self, owner)
    class(quadratic_descent), intent(inout), target :: self
    class(driver), intent(inout), target :: owner

    if (owner%next%action /= give_up .or. self%search%since_restart == 0) return
    call self%restart()
    call owner%propose()
  end subroutine recover

  subroutine restart(self)
    class(quadratic_descent), intent(inout) :: self

    associate (metric => self%model%metric)
      call metric%set_diagonal(spread(1.0_wp, 1, metric%n))
    end associate
    self%search%since_restart = 0
  end subroutine restart

  !> With `width`, the functions that near F count as equal to it, and the others are left out.
  subroutine find_direction(self, problem, status, width)
    class(quadratic_descent), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    integer, intent(out) :: status
    real(wp), intent(in), optional :: width

    associate (model => self%model, search => self%search)
      call model%linearise(problem, problem%now%f)
      if (present(width)) call model%level_functions(width)
      call model%solve()
      status = model%status
      if (status /= converged) return
      call self%model%get_multipliers(problem)
      call self%model%slopes(search%slopes)
      search%direction = model%t
      search%reduced = model%scaled
      search%descent = dot(problem%n, model%scaled, model%scaled)
      search%level = model%level
    end associate
  end subroutine find_direction

  subroutine judge(self, owner, trial)
    class(quadratic_descent), intent(inout), target :: self
    class(driver), intent(inout), target :: owner
    type(point), intent(in) :: trial

    call self%search%judge(owner%problem, trial, owner%controls, owner%next)
    call self%recover(owner)
  end subroutine judge

  subroutine learn(self, owner)
    class(quadratic_descent), intent(inout), target :: self
    class(driver), intent(inout), target :: owner

    owner%detail = self%search%detail()
    owner%detail%is_working = abs(owner%problem%multipliers) > 0
    self%search%since_restart = self%search%since_restart + 1
    if (self%search%restart_is_due(owner%controls)) then
      call self%restart()
    else
      associate (metric => self%model%metric)
        call update_metric(metric%s, self%search%alpha*self%search%reduced, owner%change, &
                           owner%controls, owner%detail%update)
        call metric%mark_changed()
      end associate
    end if
  end subroutine learn

end module spona_quadratic_descent
