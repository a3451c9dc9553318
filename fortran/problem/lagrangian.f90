!> The Lagrangian L = sum(u_i f_i) of a problem at its current point and multipliers.
!>
!> With valid multipliers, F is at least L plus the constraints' terms at every feasible point.
!> So L bounds what any step can gain, and unlike F it is smooth.
module spona_lagrangian
  use spona_kinds, only: infinity, wp
  use spona_problem, only: minimax_problem
  implicit none (type, external)
  private
  public :: combine_gradients, region_gradient, lagrangian_gradient, rise_to
  public :: complementarity_gap, lagrangian_noise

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
  pure function region_gradient(problem) result(gradient)
    type(minimax_problem), intent(in) :: problem
    real(wp) :: gradient(problem%n)

    associate (v => problem%multipliers(problem%m + problem%p + 1:))
      call combine_gradients(problem%region%a, v, gradient)
      gradient = gradient + v(problem%region%k + 1:)
    end associate
  end function region_gradient

  pure function lagrangian_gradient(problem) result(gradient)
    type(minimax_problem), intent(in) :: problem
    real(wp) :: gradient(problem%n)

    call combine_gradients(problem%g, problem%multipliers, gradient)
    gradient = gradient + region_gradient(problem)
  end function lagrangian_gradient

  !> The change of the Lagrangian beyond first order, at a point x where the rows have the values f.
  pure real(wp) function rise_to(problem, x, f) result(rise)
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: x(:), f(:)
    integer :: i

    rise = 0
    do i = 1, size(f)
      if (.not. abs(problem%multipliers(i)) > 0) cycle
      rise = rise + problem%multipliers(i)* &
             ((f(i) - problem%now%f(i)) - sum(problem%g(:, i)*(x - problem%now%x)))
    end do
  end function rise_to

  !> Multipliers times slacks: how far F lies above the Lagrangian. The sign of a multiplier says
  !> which limit is meant, so the gap is infinite if one has a sign that its row does not allow.
  pure real(wp) function complementarity_gap(problem) result(gap)
    type(minimax_problem), intent(in) :: problem
    real(wp) :: u, total
    integer :: i, rows

    rows = problem%m + problem%p
    gap = 0
    total = 0
    do i = 1, size(problem%multipliers)
      u = problem%multipliers(i)
      if (.not. abs(u) > 0) cycle
      if (i > rows) then
        gap = gap + abs(u)*problem%region%slack(merge(i - rows, rows - i, u > 0), problem%now%x)
      else if (i > problem%m) then
        gap = gap + abs(u*(merge(problem%ceiling(i - problem%m), problem%floor(i - problem%m), &
                                 u > 0) - problem%now%f(i)))
      else if (u > 0 .or. problem%absolute(i)) then
        total = total + abs(u)
        gap = gap + abs(u)*(problem%now%value - sign(1.0_wp, u)*problem%now%f(i))
      else
        gap = infinity
      end if
    end do
    ! Where f_i and -f_i are both active, their multipliers have cancelled.
    gap = gap + max(0.0_wp, 1 - total)*abs(problem%now%value)
    if (.not. (total > 0 .or. any(problem%absolute))) gap = infinity
  end function complementarity_gap

  !> The error in a value of F near a solution, and so the least fall that can be seen: that of the
  !> noisiest active function, plus what the noise of the active constraints is worth.
  pure real(wp) function lagrangian_noise(problem) result(noise)
    type(minimax_problem), intent(in) :: problem
    integer :: i

    noise = problem%row_noise(problem%top_function())
    do i = 1, problem%m + problem%p
      if (.not. abs(problem%multipliers(i)) > 0) cycle
      if (i <= problem%m) noise = max(noise, problem%row_noise(i))
      if (i > problem%m) noise = noise + abs(problem%multipliers(i))*problem%row_noise(i)
    end do
  end function lagrangian_noise

end module spona_lagrangian
