"""The order in which a run is kept, taken again and reversed."""

from functools import cache

import pytest

from glueframe._run.gradient.schedule import ReplaySchedule


@cache
def fewest(segments, states):
    """Advances, by trying every place for the next state."""
    if segments == 1 or states == 1:
        return segments * (segments - 1) // 2
    return min(m + fewest(segments - m, states - 1) + fewest(m, states) for m in range(1, segments))


def played(schedule):
    """The steps taken without the tape, and the most states kept."""
    kept, here, end, advanced, most = [], 0, schedule.steps, 0, 0
    for action, first, last in schedule.actions():
        if action == "keep":
            kept.append(here)
        elif action == "drop":
            kept.pop()
        elif action == "restore":
            here = kept[-1]
        else:
            assert first == here < last
            here, advanced = last, advanced + (last - first) * (action == "advance")
        if action == "reverse":
            assert last == end <= first + schedule.segment
            end = first
        most = max(most, len(kept))
    assert end == 0
    return advanced, most


@pytest.mark.parametrize("states", [1, 2, 3, 5, 40])
def test_no_schedule_repeats_fewer_steps(states):
    for segments in range(1, 40):
        advanced, most = played(ReplaySchedule(segments, 1, 1, states))
        assert advanced == fewest(segments, states)
        assert most <= states


@pytest.mark.parametrize("budget", [1000, 1500, 4000, 2e4, 1e5, 1e6])
def test_a_plan_keeps_to_its_budget(budget):
    plan = ReplaySchedule.within(budget, steps=1000, stages=5, state=300, forward=50, adjoint=80)
    advanced, most = played(plan)
    assert (5 * plan.segment + 1) * 50 + 5 * plan.window * 80 + most * 300 <= budget
    assert (advanced == 0) == (budget > 3e5)
    assert (advanced < 1000) == (budget > 2e4)
