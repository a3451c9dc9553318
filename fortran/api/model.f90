!> A minimax problem as a type that the caller extends with its own data, and the loop for it.
module spona_model
  use spona_controls, only: minimax_controls
  use spona_kinds, only: wp
  use spona_loop, only: minimax_loop, minimax_report
  use spona_solver, only: finished, gradients_wanted, iteration_done, values_wanted
  implicit none (type, external)
  private
  public :: minimax_model, differentiable_model, solve_minimax

  !> Its gradients are differenced.
  type, abstract :: minimax_model
    logical :: halt = .false.  !< any of its procedures may set this, to stop the solve
    logical, private :: is_watching = .true.
  contains
    procedure(model_values), deferred :: values
    procedure :: progress
  end type minimax_model

  type, abstract, extends(minimax_model) :: differentiable_model
  contains
    procedure(model_gradients), deferred :: gradients
  end type differentiable_model

  abstract interface
    subroutine model_values(self, x, f)
      import :: minimax_model, wp
      implicit none (type, external)
      class(minimax_model), intent(inout) :: self
      real(wp), intent(in) :: x(:)
      real(wp), intent(out) :: f(:)  !< the functions, and then the nonlinear constraints
    end subroutine model_values

    subroutine model_gradients(self, x, g)
      import :: differentiable_model, wp
      implicit none (type, external)
      class(differentiable_model), intent(inout) :: self
      real(wp), intent(in) :: x(:)
      real(wp), intent(out) :: g(:, :)  !< g(:, i) is the gradient of f_i
    end subroutine model_gradients
  end interface

contains

  !> Called after each iteration, if it is overridden. This one asks not to be called again.
  subroutine progress(self, x, report)
    class(minimax_model), intent(inout) :: self
    real(wp), intent(in) :: x(:)
    type(minimax_report), intent(in) :: report

    associate (unused => x, nor => report)
      self%is_watching = .false.
    end associate
  end subroutine progress

  !> The arguments are described in module `spona`.
  recursive subroutine solve_minimax(model, m, x, report, method, controls, absolute, lower, &
                                     upper, a, a_lower, a_upper, c_lower, c_upper, differences)
    class(minimax_model), intent(inout) :: model
    integer, intent(in) :: m
    real(wp), intent(inout) :: x(:)
    type(minimax_report), intent(out) :: report
    integer, intent(in), optional :: method
    type(minimax_controls), intent(in), optional :: controls
    logical, intent(in), optional :: absolute(:), differences
    real(wp), intent(in), optional :: lower(:), upper(:), a(:, :), a_lower(:), a_upper(:)
    real(wp), intent(in), optional :: c_lower(:), c_upper(:)
    type(minimax_loop), target :: loop
    logical :: is_differenced

    is_differenced = .true.
    select type (model)
    class is (differentiable_model)
      is_differenced = .false.
      if (present(differences)) is_differenced = differences
    end select
    model%halt = .false.
    model%is_watching = .true.
    call loop%start(m, x, method, controls, absolute, lower, upper, a, a_lower, a_upper, c_lower, &
                    c_upper, is_differenced)
    do while (loop%request /= finished)
      select case (loop%request)
      case (values_wanted)
        call model%values(loop%x, loop%f)
      case (gradients_wanted)
        select type (model)
        class is (differentiable_model)
          call model%gradients(loop%x, loop%g)
        end select
      case (iteration_done)
        if (model%is_watching) call model%progress(loop%x, loop%report())
      case default
        exit
      end select
      if (model%halt) call loop%halt()
      call loop%advance()
    end do
    if (allocated(loop%x)) x = loop%x
    report = loop%report()
  end subroutine solve_minimax

end module spona_model
