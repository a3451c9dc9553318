"""When F is taken to have no minimum. The figures are those of the dense method."""

from .task import Point, Scales, Task

#: F has fallen by this many times its first size and slope; or by the second figure, and then
#: rounding has stopped the iteration.
ENDLESS, ENDLESS_IF_STUCK = 1e20, 1e12
_RUNAWAY = 1e40  #: or F has fallen at all, and x has gone this many times its first lengths
#: In each case x must have gone this many times as far as any constraint was from the start.
_BEYOND = 1e3


def has_run_away(task: Task, first: Scales, at: Point, endless: float) -> bool:
    """`first` holds the scales of the start."""
    sides, g = task.sides, task.first_sides
    fall, gone = sides.top(g) - sides.top(at.g), abs((at.x - task.start) / first.lengths).max()
    has_fallen = fall > endless * (abs(sides.top(g)) + first.units[0])
    if task.model.is_linear or not (has_fallen or (fall > 0 and gone > _RUNAWAY)):
        return False
    furthest = (abs(g) / first.units)[sides.of_functions.stop :].max(initial=0)
    return bool(gone > _BEYOND * furthest)
