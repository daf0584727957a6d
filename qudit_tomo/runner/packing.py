"""Divide circuits among the jobs that a backend's limits call for.

A state that drifts between two jobs would show one phase to the settings of the first, and another
to those of the second, and no count could tell. So where a state needs several jobs, its settings
take turns. They then all see the same mean state, and their repeats show the drift.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from qudit_tomo.backends.interface import Compiled, JobLimits

# Repeating circuits to even out their shots may make a job this many times longer.
MOST_REPEATS = 8
# A circuit is not cut into smaller pieces than this for the sake of drift, which they would not
# show. Each further job may cost a fee.
LEAST_SPREAD_SHOTS = 500


class Task(NamedTuple):
    """A circuit, its key in the job log, and shots to take of it.

    Attributes:
        state: What the settings of one state share. A calibration has none.
        sent: The shots of it that earlier jobs hold, as in a run that resumes.
    """

    key: str
    compiled: Compiled
    shots: int
    state: str | None = None
    sent: int = 0

    @property
    def planned(self) -> int:
        return self.sent + self.shots


def packed(tasks: Sequence[Task], limits: JobLimits) -> list[list[Task]]:
    """Divide the tasks into jobs. One with fewer shots than the backend takes gets that many."""
    states: dict[str | None, list[Task]] = defaultdict(list)
    for task in tasks:
        states[task.state].append(task._replace(shots=max(task.shots, limits.least_shots)))
    groups = [(own, 1 if state is None else _passes(own, limits)) for state, own in states.items()]
    return _jobs(groups, limits)


def _passes(tasks: Sequence[Task], limits: JobLimits) -> int:
    """Count how often to go through a state's settings, so that no queue parts one from another."""
    if not limits.queued or len(tasks) < 2 or len(_jobs([(tasks, 1)], limits)) < 2:
        return 1
    wanted = max(2, math.ceil(sum(task.planned for task in tasks) / limits.executions))
    affordable = min(task.planned for task in tasks) // max(LEAST_SPREAD_SHOTS, limits.least_shots)
    return max(1, min(wanted, affordable))


def _jobs(groups: Sequence[tuple[Sequence[Task], int]], limits: JobLimits) -> list[list[Task]]:
    """Pack groups of tasks, each with the fewest pieces that its tasks are to have."""
    least, shots = limits.least_shots, [task.shots for own, _ in groups for task in own]
    most = int(min(limits.shots, limits.executions, max(shots)))
    pieces = [
        piece
        for own, passes in groups
        for piece in _in_turn([_split(task, least, most, passes) for task in own])
    ]
    if not limits.equal_shots:
        return _filled(pieces, limits)
    by_shots, places = defaultdict(list), {id(piece): k for k, piece in enumerate(pieces)}
    for piece in pieces:
        by_shots[piece.shots].append(piece)
    exact = [job for group in by_shots.values() for job in _filled(group, limits)]
    exact.sort(key=lambda job: places[id(job[0])])
    spread = [task.planned // passes for own, passes in groups if passes > 1 for task in own]
    size = _common_piece(shots, least, min([most, *spread]))
    if size is None:
        return exact
    repeated = [
        piece
        for own, _ in groups
        for piece in _in_turn([[t._replace(shots=size)] * (t.shots // size) for t in own])
    ]
    # Jobs that are sorted by their shots part the settings, so on a tie spread ones avoid that.
    choices = [exact, _filled(repeated, limits)]
    return min(reversed(choices) if spread else choices, key=len)


def _split(task: Task, least: int, most: int, passes: int) -> list[Task]:
    # A run that resumes makes only the passes that are left.
    count = max(1, round(passes * task.shots / task.planned), -(-task.shots // most))
    return [
        task._replace(shots=max(least, (task.shots + index) // count)) for index in range(count)
    ]


def _in_turn(each: Sequence[Sequence[Task]]) -> list[Task]:
    """Deal out the pieces of several tasks evenly. Going there and back cancels a steady drift."""
    dealt = [
        ((turn + 0.5) / len(pieces), -place if turn % 2 else place, piece)
        for place, pieces in enumerate(each)
        for turn, piece in enumerate(pieces)
    ]
    return [piece for *_, piece in sorted(dealt, key=lambda one: one[:2])]


def _common_piece(shots: Sequence[int], least: int, most: int) -> int | None:
    """Find the largest number of shots that divides each, giving up at most one shot a piece."""
    for parts in range(1, MOST_REPEATS + 1):
        size = min(shots) // parts
        if least <= size <= most and all(total % size <= total // size for total in shots):
            return size if sum(shots) <= MOST_REPEATS * len(shots) * size else None
    return None


def _filled(pieces: Sequence[Task], limits: JobLimits) -> list[list[Task]]:
    jobs: list[list[Task]] = []
    executions = conditions = 0
    for piece in pieces:
        executions += piece.shots
        conditions += piece.compiled.conditions
        full = executions > limits.executions or conditions > limits.conditions
        if not jobs or full or len(jobs[-1]) >= limits.circuits:
            jobs.append([])
            executions, conditions = piece.shots, piece.compiled.conditions
        jobs[-1].append(piece)
    return jobs
