!> Whether a Hessian is definite, semidefinite to rounding, or neither.
module spona_convexity
  use spona_cholesky, only: factor_cholesky, is_symmetric
  use spona_kinds, only: eps, wp
  use spona_metric, only: factored_metric, is_diagonal
  use spona_status, only: converged, interrupt_watch, not_positive_definite, not_symmetric, &
                          out_of_memory
  implicit none (type, external)
  private
  public :: hessian_error, inspect_hessian, error_of_diagonal

  !> With a unit diagonal, an inverse beyond this may be that of rounding errors.
  real(wp), parameter :: largest_inverse = 1.0e12_wp
  !> The relative errors that the entries of a semidefinite matrix may have: from the rounding of
  !> double precision to that of single. Eigenvalues move by sqrt(n) times as much.
  real(wp), parameter :: entry_errors(4) = [16*eps, 1.0e-12_wp, 1.0e-9_wp, 5.0e-7_wp]
  !> A diagonal entry that cancels to zero keeps an error of this share of the largest.
  real(wp), parameter :: cancellation = 64*eps

  !> The least errors that make a Hessian semidefinite.
  type :: hessian_error
    real(wp) :: relative = 0  !< of the eigenvalues, with a unit diagonal; zero if it is definite
    !> Tiny columns are what cancellation left of zeros, and not those of variables in tiny units.
    logical :: has_noise = .false.
  end type hessian_error

contains

  !> If the Hessian is definite, the metric becomes its inverse.
  subroutine inspect_hessian(hessian, metric, watch, error, status)
    type(factored_metric), intent(inout) :: metric
    real(wp), intent(in) :: hessian(metric%n, metric%n)
    type(interrupt_watch), intent(inout) :: watch
    type(hessian_error), intent(out) :: error
    integer, intent(out) :: status
    real(wp) :: diagonal(metric%n)
    integer :: j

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

  !> How much each diagonal entry must rise to make up for these errors.
  pure function error_of_diagonal(hessian, error) result(shift)
    real(wp), intent(in) :: hessian(:, :)
    type(hessian_error), intent(in) :: error
    real(wp) :: shift(size(hessian, 1)), largest
    integer :: j

    shift = [(max(0.0_wp, hessian(j, j)), j=1, size(shift))]
    largest = maxval(shift)
    shift = error%relative*shift
    if (error%has_noise) where (is_tiny(hessian)) shift = max(shift, 2*cancellation*largest)
  end function error_of_diagonal

  !> The columns that could be noise. One with nothing but a diagonal entry >= 0 does no harm.
  pure function is_tiny(hessian)
    real(wp), intent(in) :: hessian(:, :)
    logical :: is_tiny(size(hessian, 1))
    real(wp) :: noise
    integer :: j

    noise = cancellation*maxval([(hessian(j, j), j=1, size(is_tiny))])
    is_tiny = .false.
    do j = 1, size(is_tiny)
      if (hessian(j, j) > noise) cycle
      if (count(abs(hessian(:, j)) > 0) <= merge(1, 0, hessian(j, j) > 0)) cycle
      is_tiny(j) = all(abs(hessian(:, j)) <= noise)
    end do
  end function is_tiny

  subroutine measure_error(hessian, watch, error, status)
    real(wp), intent(in), contiguous :: hessian(:, :)
    type(interrupt_watch), intent(inout) :: watch
    type(hessian_error), intent(out) :: error
    integer, intent(out) :: status
    real(wp), allocatable :: part(:, :), factor(:, :)
    integer, allocatable :: curved(:)
    integer :: j, k, stat

    if (is_diagonal(hessian)) then
      error = hessian_error(entry_errors(1), any([(hessian(j, j) < 0, j=1, size(hessian, 1))]))
      associate (diagonal => [(hessian(j, j), j=1, size(hessian, 1))])
        status = merge(converged, not_positive_definite, &
                       all(diagonal >= -cancellation*maxval(diagonal)))
      end associate
      return
    end if
    curved = pack([(j, j=1, size(hessian, 1))], any(abs(hessian) > 0, 1))
    k = size(curved)
    status = out_of_memory
    allocate (part(k, k), factor(k, k), stat=stat)
    if (stat /= 0) return
    part = hessian(curved, curved)
    do j = 1, size(entry_errors)
      error%relative = entry_errors(j)*sqrt(real(max(k, 1), wp))
      error%has_noise = .false.
      call factor_cholesky(k, part, error_of_diagonal(part, error), .false., factor, watch, status)
      if (status /= not_positive_definite) return
      if (.not. any(is_tiny(part))) cycle
      error%has_noise = .true.
      call factor_cholesky(k, part, error_of_diagonal(part, error), .false., factor, watch, status)
      if (status /= not_positive_definite) return
    end do
  end subroutine measure_error

end module spona_convexity
