!> An order of elimination with little fill, by approximate minimum degree (Amestoy, Davis and
!> Duff, SIAM Journal on Matrix Analysis and Applications 17, 1996).
!>
!> Eliminating a variable p joins its neighbours into a clique L_p. The clique is kept as one node,
!> an element, which absorbs the elements that p belonged to. For i in L_p, with the variables A_i
!> and the other elements E_i as its neighbours, the new degree is at most
!>
!>   |L_p \ i| + |A_i \ L_p| + sum(|L_e \ L_p|, e in E_i).
!>
!> Variables with the same neighbours are merged into one, whose weight is their number.
!> The fill is counted on the way, so a factor that could not be stored is known early.
module spona_minimum_degree
  use, intrinsic :: iso_fortran_env, only: int64
  use spona_kinds, only: wp
  use spona_status, only: interrupt_watch
  implicit none (type, external)
  private
  public :: order_by_degree

  real(wp), parameter :: hub = 10  !< a variable with this times sqrt(n) neighbours goes last
  real(wp), parameter :: visit = 10  !< the time to look at a node, in multiplications

  type :: node
    !> Of a variable: its neighbours, the elements first. Of an element: its variables.
    integer, allocatable :: near(:)
    integer :: elements = 0  !< how many of `near` are elements
    integer :: weight = 1    !< zero once a variable is merged or eliminated
    integer :: degree = 0    !< of a variable; of an element |L_e|, or zero once it is absorbed
    integer :: before = 0, after = 0  !< in the list of the variables of one degree
    integer :: merged = 0, last_merged = 0  !< the chain of those that are eliminated with it
    integer :: pivot = 0     !< the last p at which it was seen
    integer :: outside = 0   !< at that p: |L_e \ L_p|, or the last two terms of the bound
  end type node

contains

  !> The pattern is symmetric and in CSR form, and it and the places count from zero. If the watch
  !> fires, or the fill passes `most_fill`, the places are not set and `fill` is a lower bound.
  subroutine order_by_degree(start, columns, most_fill, watch, places, fill)
    integer, intent(in) :: start(:), columns(:)
    real(wp), intent(in) :: most_fill
    type(interrupt_watch), intent(inout) :: watch
    integer, intent(out) :: places(:)
    real(wp), intent(out) :: fill
    type(node), allocatable :: g(:)
    integer, allocatable :: first_of_degree(:), clique(:), kept(:), first_alike(:), next_alike(:)
    integer, allocatable :: key(:), stamp(:)
    integer :: n, placed, left, least, p, i, k, members, total, w

    n = size(places)
    allocate (g(n))
    allocate (first_of_degree(0:n), clique(n), kept(n), first_alike(0:n - 1), next_alike(n), &
              key(n), stamp(n), source=0)
    places = -1
    least = 0
    do i = n, 1, -1
      associate (row => columns(start(i) + 1:start(i + 1)) + 1)
        g(i)%near = pack(row, row /= i)
      end associate
      g(i)%degree = size(g(i)%near)
      g(i)%last_merged = i
      if (g(i)%degree > hub*sqrt(real(n, wp))) g(i)%weight = 0
      if (g(i)%weight > 0) call enlist(i)
    end do

    left = sum(g%weight)
    placed = 0
    fill = 0
    do while (left > 0 .and. .not. watch%fired)
      do while (first_of_degree(least) == 0)
        least = least + 1
      end do
      p = first_of_degree(least)
      call delist(p)
      call form_clique()
      call measure_elements()
      do k = 1, members
        call update_neighbours(clique(k))
      end do
      call merge_alike()

      ! Eliminate p, which leaves `total` variables in its clique.
      w = g(p)%weight
      g(p)%near = pack(clique(:members), g(clique(:members))%weight > 0)
      total = sum(g(g(p)%near)%weight)
      g(p)%weight = 0
      g(p)%degree = total
      left = left - w
      do k = 1, size(g(p)%near)
        i = g(p)%near(k)
        g(i)%degree = min(min(g(i)%degree, g(i)%outside) + total, left) - g(i)%weight
        call enlist(i)
      end do
      do while (p /= 0)
        places(p) = placed
        placed = placed + 1
        p = g(p)%merged
      end do
      fill = fill + w*(total + (w - 1)/2.0_wp)
      ! The clique itself will be in the factor, whatever the order of the rest.
      if (fill + total*(total - 1.0_wp)/2 > most_fill) then
        fill = fill + total*(total - 1.0_wp)/2
        return
      end if
    end do
    do i = 1, n  ! the hubs
      if (places(i) >= 0) cycle
      places(i) = placed
      placed = placed + 1
    end do

  contains

    subroutine enlist(j)
      integer, intent(in) :: j

      g(j)%before = 0
      g(j)%after = first_of_degree(g(j)%degree)
      if (g(j)%after /= 0) g(g(j)%after)%before = j
      first_of_degree(g(j)%degree) = j
      least = min(least, g(j)%degree)
    end subroutine enlist

    subroutine delist(j)
      integer, intent(in) :: j

      if (g(j)%after /= 0) g(g(j)%after)%before = g(j)%before
      if (g(j)%before /= 0) g(g(j)%before)%after = g(j)%after
      if (g(j)%before == 0) first_of_degree(g(j)%degree) = g(j)%after
    end subroutine delist

    !> L_p is the variables next to p, and those of its elements.
    subroutine form_clique()
      integer :: l, e

      members = 0
      g(p)%pivot = p
      call join(g(p)%near(g(p)%elements + 1:))
      do l = 1, g(p)%elements
        e = g(p)%near(l)
        if (g(e)%degree > 0) call join(g(e)%near)
        g(e)%degree = 0
        if (allocated(g(e)%near)) deallocate (g(e)%near)
      end do
    end subroutine form_clique

    subroutine join(variables)
      integer, intent(in) :: variables(:)
      integer :: l, j

      do l = 1, size(variables)
        j = variables(l)
        if (g(j)%weight == 0 .or. g(j)%pivot == p) cycle
        g(j)%pivot = p
        members = members + 1
        clique(members) = j
        call delist(j)
      end do
    end subroutine join

    !> |L_e \ L_p| for each element that meets L_p.
    subroutine measure_elements()
      integer :: l, m, e

      do l = 1, members
        do m = 1, g(clique(l))%elements
          e = g(clique(l))%near(m)
          if (g(e)%pivot /= p) g(e)%outside = g(e)%degree
          g(e)%pivot = p
          g(e)%outside = g(e)%outside - g(clique(l))%weight
        end do
      end do
    end subroutine measure_elements

    !> Put p in place of the neighbours that lie within L_p. If all do, j goes with p at no cost.
    subroutine update_neighbours(j)
      integer, intent(in) :: j
      integer(int64) :: outside
      integer :: l, other, length, elements, beyond

      outside = 0
      kept(1) = p
      length = 1
      elements = 1
      do l = 1, size(g(j)%near)
        other = g(j)%near(l)
        if (l <= g(j)%elements) then
          beyond = g(other)%outside
          if (beyond <= 0) g(other)%degree = 0
          if (beyond > 0) elements = elements + 1
        else
          beyond = merge(0, g(other)%weight, g(other)%pivot == p)
        end if
        if (beyond <= 0) cycle
        outside = outside + beyond
        length = length + 1
        kept(length) = other
      end do
      call watch%spend(visit*size(g(j)%near))
      g(j)%near = kept(:length)
      g(j)%elements = elements
      g(j)%outside = int(min(outside, int(n, int64)))
      key(j) = int(mod(sum(int(kept(:length), int64)), int(n, int64)))
      if (outside == 0) then
        call absorb(p, j)
      else
        next_alike(j) = first_alike(key(j))
        first_alike(key(j)) = j
      end if
    end subroutine update_neighbours

    !> Only variables whose neighbours have the same sum need be compared.
    subroutine merge_alike()
      integer :: l, one, other

      do l = 1, members
        one = first_alike(key(clique(l)))
        first_alike(key(clique(l))) = 0
        do while (one /= 0)
          other = merge(next_alike(one), 0, g(one)%weight > 0)
          if (other /= 0) stamp(g(one)%near) = one
          do while (other /= 0)
            if (g(other)%weight > 0) then
              if (size(g(other)%near) == size(g(one)%near)) then
                if (all(stamp(g(other)%near) == one)) call absorb(one, other)
              end if
            end if
            other = next_alike(other)
          end do
          if (next_alike(one) /= 0 .and. g(one)%weight > 0) stamp(g(one)%near) = 0
          one = next_alike(one)
        end do
      end do
    end subroutine merge_alike

    subroutine absorb(into, j)
      integer, intent(in) :: into, j

      g(into)%weight = g(into)%weight + g(j)%weight
      g(j)%weight = 0
      g(g(into)%last_merged)%merged = j
      g(into)%last_merged = g(j)%last_merged
      deallocate (g(j)%near)
    end subroutine absorb

  end subroutine order_by_degree

end module spona_minimum_degree
