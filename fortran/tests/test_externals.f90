!> `solve_external`, on the least circle round the points (0, 0), (4, 0), (0, 3).
program test_externals
  use spona, only: converged, method_pomx65, minimax_report, solve_external, values_not_finite, wp
  implicit none (type, external)
  procedure() :: fun, der
  type(minimax_report) :: report
  real(wp) :: x(2)

  x = 5
  call solve_external(fun, der, 3, x, report, method=method_pomx65)
  if (.not. is_at([2.0_wp, 1.5_wp]) .or. report%ng == 0) error stop "with DER"

  x = 5
  call solve_external(fun, m=3, x=x, report=report, upper=[1.5_wp, 9.0_wp])
  if (.not. is_at([1.5_wp, 5/6.0_wp]) .or. report%ng /= 0) error stop "without DER"

  call solve_external(fun, der, 4, x, report)
  if (report%status /= values_not_finite) error stop "a function that FUN does not set"

contains

  logical function is_at(best)
    real(wp), intent(in) :: best(2)

    is_at = report%status == converged .and. all(abs(x - best) < 1.0e-5_wp)
  end function is_at

end program test_externals

!> It spoils NF and KA, as old routines may.
! allow(procedure-not-in-module)
subroutine fun(nf, ka, x, fa)
  use spona, only: wp
  implicit none (type, external)
  integer, intent(inout) :: nf, ka
  real(wp), intent(in) :: x(nf)
  real(wp), intent(inout) :: fa

  if (ka <= 3) fa = (x(1) - merge(4, 0, ka == 2))**2 + (x(2) - merge(3, 0, ka == 3))**2
  nf = 0
  ka = 0
end subroutine fun

! allow(procedure-not-in-module)
subroutine der(nf, ka, x, ga)
  use spona, only: wp
  implicit none (type, external)
  integer, intent(in) :: nf, ka
  real(wp), intent(in) :: x(nf)
  real(wp), intent(out) :: ga(nf)

  ga = 2*(x - [merge(4, 0, ka == 2), merge(3, 0, ka == 3)])
end subroutine der
