from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

from qudit_tomo.backends.interface import Compiled, JobLimits
from qudit_tomo.runner.packing import Task, packed


def tasks_of(shots, conditions=0):
    return [Task(str(k), Compiled(None, (), conditions), n) for k, n in enumerate(shots)]


@given(
    st.lists(st.integers(1, 5000), min_size=1, max_size=12),
    st.builds(
        JobLimits,
        equal_shots=st.booleans(),
        circuits=st.integers(1, 50),
        shots=st.integers(100, 6000),
        executions=st.integers(100, 50_000),
        conditions=st.integers(3, 100),
    ),
)
def test_jobs_keep_within_limits_and_spend_no_more_than_was_asked(shots, limits):
    spent, pieces = Counter(), Counter()
    for job in packed(tasks_of(shots, conditions=3), limits):
        sizes = [piece.shots for piece in job]
        assert len(job) <= min(limits.circuits, limits.conditions // 3)
        assert sum(sizes) <= limits.executions
        assert max(sizes) <= limits.shots
        assert len(set(sizes)) == 1 or not limits.equal_shots
        for piece in job:
            spent[piece.key] += piece.shots
            pieces[piece.key] += 1
    for key, wanted in enumerate(shots):
        assert wanted - pieces[str(key)] * limits.equal_shots <= spent[str(key)] <= wanted


def test_unequal_shots_fit_one_job_by_repeating_a_circuit():
    (job,) = packed(tasks_of([8192] + [2731, 2731, 2730] * 2), JobLimits(equal_shots=True))
    assert [piece.shots for piece in job] == [2730] * 9
