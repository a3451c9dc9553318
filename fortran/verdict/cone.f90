!> The search for negative curvature in a cone.
!>
!> Where limits are active without a multiplier, the steps that first derivatives cannot judge are
!> s = E t with t_j >= 0. No single edge need lead down, as -x y shows at the corner of a square. So
!> the Lagrangian L is evaluated along each pair of edges, which gives H = E'L''E, and t'Ht is
!> minimised. Directions that may be taken either way have -1 <= t_j <= 1.
module spona_cone
  use spona_kinds, only: is_finite, wp
  use spona_orthonormal, only: generic_number
  use spona_problem, only: minimax_problem
  use spona_solution, only: qp_controls
  use spona_status, only: converged
  implicit none (type, external)
  private
  public :: cone

  !> Beyond this many, directions are summed in groups, which bounds the number of pairs.
  integer, parameter :: most_directions = 24
  integer, parameter :: sweeps = 50

  type :: cone
    private
    integer, public :: size = 0
    integer, public :: edges = 0         !< the first so many directions may only be taken forwards
    real(wp), allocatable :: e(:, :)     !< each moves some variable by its size
    real(wp), allocatable :: length(:)   !< at which L is evaluated along each
  contains
    procedure :: define, direction, centre, set_length, points, way_down
  end type cone

contains

  subroutine define(self, edges, either_way, sizes, length)
    class(cone), intent(out) :: self
    real(wp), intent(in) :: edges(:, :), either_way(:, :), sizes(:), length
    integer :: j, k, loose

    self%edges = min(size(edges, 2), most_directions)
    loose = min(size(either_way, 2), most_directions)
    self%size = self%edges + loose
    allocate (self%e(size(sizes), self%size), source=0.0_wp)
    allocate (self%length(self%size), source=length)
    do j = 1, size(edges, 2)
      k = 1 + mod(j - 1, self%edges)
      self%e(:, k) = self%e(:, k) + edges(:, j)/maxval(abs(edges(:, j))/sizes)
    end do
    do j = 1, size(either_way, 2)
      k = self%edges + 1 + mod(j - 1, loose)
      self%e(:, k) = self%e(:, k) + either_way(:, j)/maxval(abs(either_way(:, j))/sizes)
    end do
  end subroutine define

  pure function direction(self, j)
    class(cone), intent(in) :: self
    integer, intent(in) :: j
    real(wp) :: direction(size(self%e, 1))

    direction = self%e(:, j)
  end function direction

  !> A generic direction inside the cone. It sees terms of any order, such as -x y z.
  pure function centre(self)
    class(cone), intent(in) :: self
    real(wp) :: centre(size(self%e, 1))
    integer :: j

    centre = matmul(self%e, [(abs(generic_number(j)), j=1, self%size)])
  end function centre

  pure subroutine set_length(self, j, length)
    class(cone), intent(inout) :: self
    integer, intent(in) :: j
    real(wp), intent(in) :: length

    self%length(j) = length
  end subroutine set_length

  !> x + s_i + s_j for each i < j, and x + s_j in the place of i = j, where s_j = length_j e_j.
  function points(self, problem)
    class(cone), intent(in) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp) :: points(problem%n, self%size*(self%size + 1)/2)
    integer :: i, j, status

    do j = 1, self%size
      do i = 1, j
        associate (x => points(:, place(i, j)))
          x = problem%now%x + self%length(j)*self%e(:, j)
          if (i < j) x = x + self%length(i)*self%e(:, i)
          call problem%region%project(x, qp_controls(), status)
          if (status /= converged) x = problem%now%x
        end associate
      end do
    end do
  end function points

  pure integer function place(i, j)
    integer, intent(in) :: i, j

    place = j*(j - 1)/2 + i
  end function place

  !> A direction of negative curvature, or zero. Its largest t_j is one; so for each j in turn that
  !> is fixed, and t'Ht is minimised over the others, one at a time.
  pure function way_down(self, rises, noise) result(down)
    class(cone), intent(in) :: self
    real(wp), intent(in) :: rises(:)  !< of L beyond first order, at `points`
    real(wp), intent(in) :: noise     !< of those
    real(wp) :: down(size(self%e, 1)), h(self%size, self%size), t(self%size), least, pull, low
    integer :: i, j, sweep

    do j = 1, self%size
      h(j, j) = 2*rises(place(j, j))
      do i = 1, j - 1
        h(i, j) = rises(place(i, j)) - rises(place(i, i)) - rises(place(j, j))
        h(j, i) = h(i, j)
      end do
    end do
    where (.not. (abs(h) > noise .and. is_finite(h))) h = 0
    h = h/spread(self%length, 1, self%size)/spread(self%length, 2, self%size)
    down = 0
    least = 0
    do j = 1, self%size
      t = 0
      t(j) = 1
      do sweep = 1, sweeps
        do i = 1, self%size
          if (i == j) cycle
          low = merge(0, -1, i <= self%edges)
          pull = h(i, i)*t(i) - dot_product(h(:, i), t)
          if (h(i, i) > 0) then
            t(i) = min(max(pull/h(i, i), low), 1.0_wp)
          else if (abs(pull) > 0) then
            t(i) = merge(1.0_wp, low, pull > 0)
          end if
        end do
      end do
      if (.not. dot_product(t, matmul(h, t)) < least) cycle
      least = dot_product(t, matmul(h, t))
      down = matmul(self%e, t)
    end do
  end function way_down

end module spona_cone
