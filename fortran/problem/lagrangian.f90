!> The Lagrangian L = sum(u_i f_i) of a problem at its current point, for multipliers u.
!>
!> With valid multipliers, F is at least L plus the constraints' terms at every feasible point.
!> So L bounds what any step can gain, and unlike F it is smooth.
module spona_lagrangian
  use spona_kinds, only: eps, infinity, wp
  use spona_problem, only: minimax_problem, point
  implicit none (type, external)
  private
  public :: combine_gradients, region_gradient, lagrangian_gradient, limit_slack
  public :: complementarity_gap, lagrangian_noise, penalised_value

contains

  !> (2.10) of Luksan 1985: the columns of g, combined by the leading multipliers.
  pure subroutine combine_gradients(g, multipliers, combination)
    real(wp), intent(in), contiguous :: g(:, :)
    real(wp), intent(in) :: multipliers(:)
    real(wp), intent(out) :: combination(size(g, 1))
    integer :: i

    combination = 0
    do i = 1, size(g, 2)
      if (abs(multipliers(i)) > 0) combination = combination + multipliers(i)*g(:, i)
    end do
  end subroutine combine_gradients

  !> What the linear constraints and bounds add to the gradient of the Lagrangian.
  pure function region_gradient(problem, u) result(gradient)
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: u(:)
    real(wp) :: gradient(problem%n)

    associate (v => u(problem%m + problem%p + 1:))
      call combine_gradients(problem%region%a, v, gradient)
      gradient = gradient + v(problem%region%k + 1:)
    end associate
  end function region_gradient

  pure function lagrangian_gradient(problem, u) result(gradient)
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: u(:)
    real(wp) :: gradient(problem%n)

    call combine_gradients(problem%g, u, gradient)
    gradient = gradient + region_gradient(problem, u)
  end function lagrangian_gradient

  !> How far a row is from its upper limit (+i) or its lower one (-i). A function's limit is F.
  pure real(wp) function limit_slack(problem, signed) result(slack)
    type(minimax_problem), intent(in) :: problem
    integer, intent(in) :: signed

    associate (i => abs(signed), rows => problem%m + problem%p, now => problem%now)
      if (i > rows) then
        slack = problem%region%slack(signed - sign(rows, signed), now%x)
      else if (i > problem%m) then
        slack = abs(merge(problem%ceiling(i - problem%m), problem%floor(i - problem%m), &
                          signed > 0) - now%f(i))
      else
        slack = merge(now%value - sign(1, signed)*now%f(i), infinity, &
                      signed > 0 .or. problem%absolute(i))
      end if
    end associate
  end function limit_slack

  !> Multipliers times slacks: how far F lies above the Lagrangian. The sign of a multiplier says
  !> which limit is meant, so the gap is infinite if one has a sign that its row does not allow.
  pure real(wp) function complementarity_gap(problem, u) result(gap)
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: u(:)
    real(wp) :: total
    integer :: i

    gap = 0
    do i = 1, size(u)
      if (abs(u(i)) > 0) gap = gap + abs(u(i))*limit_slack(problem, merge(i, -i, u(i) > 0))
    end do
    ! Where f_i and -f_i are both active, their multipliers have cancelled.
    total = sum(abs(u(:problem%m)))
    gap = gap + max(0.0_wp, 1 - total)*abs(problem%now%value)
    if (.not. (total > 0 .or. any(problem%absolute))) gap = infinity
  end function complementarity_gap

  !> F + 2 sum(|u_j| violation_j) at any point. A violation within the tolerance could buy a fall
  !> of F, so points are compared by this exact penalty function.
  pure real(wp) function penalised_value(problem, u, here)
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: u(:)
    type(point), intent(in) :: here

    penalised_value = here%value + &
                      2*sum(abs(u(problem%m + 1:problem%m + problem%p))*problem%excess(here))
  end function penalised_value

  !> The error in a value of F near a solution, and so the least fall that can be seen: that of the
  !> noisiest active function, plus what the noise of the active constraints is worth.
  pure real(wp) function lagrangian_noise(problem, u) result(noise)
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: u(:)
    integer :: i

    noise = problem%row_noise(problem%top_function())
    do i = 1, problem%m + problem%p
      if (.not. abs(u(i)) > 0) cycle
      if (i <= problem%m) noise = max(noise, problem%row_noise(i))
      if (i > problem%m) noise = noise + abs(u(i))* &
                                 max(problem%row_noise(i), eps*problem%first_terms(i - problem%m))
    end do
  end function lagrangian_noise

end module spona_lagrangian
