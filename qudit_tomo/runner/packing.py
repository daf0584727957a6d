"""Divide circuits among the fewest jobs that a backend's limits allow."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from qudit_tomo.backends.interface import Compiled, JobLimits

# Repeating circuits to even out their shots may make a job this many times longer.
MOST_REPEATS = 8


class Task(NamedTuple):
    """A circuit, its key in the job log, and shots to take of it."""

    key: str
    compiled: Compiled
    shots: int


def packed(tasks: Sequence[Task], limits: JobLimits) -> list[list[Task]]:
    """Divide the tasks into jobs. One with fewer shots than the backend takes gets that many."""
    least = limits.least_shots
    tasks = [task._replace(shots=max(task.shots, least)) for task in tasks]
    most = int(min(limits.shots, limits.executions, max(task.shots for task in tasks)))
    pieces = [piece for task in tasks for piece in _split(task, least, most)]
    if not limits.equal_shots:
        return _filled(pieces, limits)
    by_shots = defaultdict(list)
    for piece in pieces:
        by_shots[piece.shots].append(piece)
    exact = [job for group in by_shots.values() for job in _filled(group, limits)]
    size = _common_piece([task.shots for task in tasks], least, most)
    if size is None:
        return exact
    repeated = [task._replace(shots=size) for task in tasks for _ in range(task.shots // size)]
    return min(exact, _filled(repeated, limits), key=len)


def _split(task: Task, least: int, most: int) -> list[Task]:
    count = -(-task.shots // most)
    return [
        task._replace(shots=max(least, (task.shots + index) // count)) for index in range(count)
    ]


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
