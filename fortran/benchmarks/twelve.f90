!> The solver's own time on recorded problems, which benchmarks/fortran.py writes to a file.
!> The functions are replayed, so they cost next to nothing, and the solver takes the same path.
module replay
  use spona, only: differentiable_model, wp
  implicit none (type, external)
  private
  public :: recording

  type, extends(differentiable_model) :: recording
    real(wp), allocatable :: f(:, :), g(:, :, :)
    integer :: nf = 0, ng = 0
  contains
    procedure :: values, gradients
  end type recording

contains

  subroutine values(self, x, f)
    class(recording), intent(inout) :: self
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: f(:)

    self%nf = self%nf + 1
    self%halt = self%nf > size(self%f, 2) .or. size(x) /= size(self%g, 1)
    if (.not. self%halt) f = self%f(:, self%nf)
  end subroutine values

  subroutine gradients(self, x, g)
    class(recording), intent(inout) :: self
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: g(:, :)

    self%ng = self%ng + 1
    self%halt = self%ng > size(self%g, 3) .or. size(x) /= size(self%g, 1)
    if (.not. self%halt) g = self%g(:, :, self%ng)
  end subroutine gradients

end module replay

program twelve
  use, intrinsic :: iso_fortran_env, only: int64
  use replay, only: recording
  use spona, only: converged, minimax_report, solve_minimax, wp
  implicit none (type, external)
  integer, parameter :: repeats = 500
  character(4096) :: path
  integer :: unit, stat, sizes(7)

  call get_command_argument(1, path)
  open (newunit=unit, file=path, access="stream", form="unformatted", action="read")
  do
    read (unit, iostat=stat) sizes
    if (stat /= 0) exit
    call time_problem(sizes(1), sizes(2), sizes(3), sizes(4), sizes(5), sizes(6), sizes(7) /= 0)
  end do

contains

  !> Prints the least time of a solve, in microseconds.
  subroutine time_problem(n, m, k, nf, ng, method, absolute)
    integer, intent(in) :: n, m, k, nf, ng, method
    logical, intent(in) :: absolute
    real(wp) :: x0(n), x(n), lower(n), upper(n), a(n, k), a_lower(k), a_upper(k)
    logical :: signs(m)
    type(recording) :: model
    type(minimax_report) :: report
    integer(int64) :: before, after, rate, least
    integer :: i

    allocate (model%f(m, nf), model%g(n, m, ng))
    read (unit) x0, lower, upper, a, a_lower, a_upper, model%f, model%g
    signs = absolute
    least = huge(least)
    do i = 1, repeats
      x = x0
      model%nf = 0
      model%ng = 0
      call system_clock(before, rate)
      call solve_minimax(model, m, x, report, method, absolute=signs, lower=lower, upper=upper, &
                         a=a, a_lower=a_lower, a_upper=a_upper)
      call system_clock(after)
      least = min(least, after - before)
    end do
    if (report%status /= converged) error stop "the solver left the recorded path"
    print "(f12.1)", 1.0e6_wp*least/rate
  end subroutine time_problem

end program twelve
