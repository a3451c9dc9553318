!> Whether a Hessian is definite, semidefinite to rounding, or neither.
module spona_convexity
  use spona_cholesky, only: factor_cholesky, is_symmetric
  use spona_kinds, only: eps, wp
  use spona_metric, only: factored_metric, is_diagonal
  use spona_status, only: converged, interrupt_watch, not_positive_definite, not_symmetric, &
                          out_of_memory
  implicit none (type, external)
  private
  public :: inspect_hessian, error_of_diagonal

  !> With a unit diagonal, an inverse beyond this may be that of rounding errors.
  real(wp), parameter :: largest_inverse = 1.0e12_wp
  !> The relative errors that the entries of a semidefinite matrix may have: from the rounding of
  !> double precision to that of single. Eigenvalues move by sqrt(n) times as much.
  real(wp), parameter :: entry_errors(4) = [16*eps, 1.0e-12_wp, 1.0e-9_wp, 5.0e-7_wp]
  !> A diagonal entry that cancels to zero keeps an error of this share of the largest.
  real(wp), parameter :: cancellation = 64*eps

contains

  !> If the Hessian is definite, `error` is zero and the metric is its inverse. If it is
  !> semidefinite, `error` is the least relative error of its eigenvalues that makes it so.
  subroutine inspect_hessian(hessian, metric, watch, error, status)
    type(factored_metric), intent(inout) :: metric
    real(wp), intent(in) :: hessian(metric%n, metric%n)
    type(interrupt_watch), intent(inout) :: watch
    real(wp), intent(out) :: error
    integer, intent(out) :: status
    real(wp) :: diagonal(metric%n)
    integer :: j

    error = 0
    status = not_symmetric
    if (.not. is_symmetric(metric%n, hessian)) return
    diagonal = [(hessian(j, j), j=1, metric%n)]
    status = not_positive_definite
    if (all(diagonal > 0)) call metric%set_inverse_of(hessian, watch, status)
    if (status == converged) then
      if (all(diagonal*metric%row_norms**2 <= largest_inverse)) return
    else if (status /= not_positive_definite) then
      return
    end if
    call measure_error(hessian, watch, error, status)
  end subroutine inspect_hessian

  !> How much each diagonal entry must rise to make up for a relative error of the eigenvalues.
  pure function error_of_diagonal(hessian, error) result(shift)
    real(wp), intent(in) :: hessian(:, :), error
    real(wp) :: shift(size(hessian, 1)), largest
    integer :: j

    shift = [(hessian(j, j), j=1, size(shift))]
    largest = max(0.0_wp, maxval(shift))
    shift = merge(error*shift, 0.0_wp, shift > 0)
    do j = 1, size(shift)
      if (hessian(j, j) > cancellation*largest) cycle
      if (hessian(j, j) < 0 .or. count(abs(hessian(:, j)) > 0) > merge(1, 0, hessian(j, j) > 0)) &
        then
        if (maxval(abs(hessian(:, j))) <= cancellation*largest) then
          shift(j) = max(shift(j), 2*cancellation*largest)
        end if
      end if
    end do
  end function error_of_diagonal

  subroutine measure_error(hessian, watch, error, status)
    real(wp), intent(in), contiguous :: hessian(:, :)
    type(interrupt_watch), intent(inout) :: watch
    real(wp), intent(out) :: error
    integer, intent(out) :: status
    real(wp), allocatable :: part(:, :), factor(:, :)
    integer, allocatable :: curved(:)
    integer :: j, k, stat

    if (is_diagonal(hessian)) then
      error = entry_errors(1)
      associate (diagonal => [(hessian(j, j), j=1, size(hessian, 1))])
        status = merge(converged, not_positive_definite, &
                       all(diagonal >= -cancellation*maxval(diagonal)))
      end associate
      return
    end if
    curved = pack([(j, j=1, size(hessian, 1))], any(abs(hessian) > 0, 1))
    k = size(curved)
    error = 0
    status = out_of_memory
    allocate (part(k, k), factor(k, k), stat=stat)
    if (stat /= 0) return
    part = hessian(curved, curved)
    do j = 1, size(entry_errors)
      error = entry_errors(j)*sqrt(real(max(k, 1), wp))
      call factor_cholesky(k, part, error_of_diagonal(part, error), .false., factor, watch, status)
      if (status /= not_positive_definite) return
    end do
  end subroutine measure_error

end module spona_convexity
