!> Problem L1 of Luksan 1985, solved by each driver without Python.
module example_problem
  use spona, only: wp
  implicit none (type, external)
  private
  public :: values, gradients

contains

  subroutine values(x, f)
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: f(:)

    f = [x(1)**2 + x(1)*x(2) + x(2)**2 - 1, sin(x(1)), -cos(x(2))]
  end subroutine values

  subroutine gradients(x, g)
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: g(:, :)

    g(:, 1) = [2*x(1) + x(2), x(1) + 2*x(2)]
    g(:, 2) = [cos(x(1)), 0.0_wp]
    g(:, 3) = [0.0_wp, sin(x(2))]
  end subroutine gradients

end module example_problem

program example
  use example_problem, only: gradients, values
  use spona, only: converged, minimax, minimax_controls, minimax_report, pomx61, pomx62, pomx65, &
                   pomx66, wp
  implicit none (type, external)

  print "(a)", "driver   NI  NF  NG               F          x1          x2"
  call solve("POMX61", pomx61)
  call solve("POMX62", pomx62)
  call solve("POMX65", pomx65)
  call solve("POMX66", pomx66)
  call solve("minimax", minimax)

contains

  subroutine solve(name, driver)
    character(*), intent(in) :: name
    procedure(pomx65) :: driver
    type(minimax_report) :: report
    real(wp) :: x(2)

    x = [1, 2]
    ! One constraint, x1 + x2 >= 0.5.
    call driver(values, gradients, 3, x, report, controls=minimax_controls(met=2, mod=0), &
                a=reshape([1.0_wp, 1.0_wp], [2, 1]), a_lower=[0.5_wp])
    if (report%status /= converged) error stop "not converged"
    print "(a7, 3i4, f16.10, 2f12.6)", name, report%ni, report%nf, report%ng, report%value, x
  end subroutine solve

end program example
