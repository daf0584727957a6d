from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

from qudit_tomo.backends.interface import Compiled, JobLimits
from qudit_tomo.runner.packing import Task, packed


def tasks_of(shots, conditions=0):
    return [Task(str(k), Compiled(None, (), conditions), n, "0") for k, n in enumerate(shots)]


@given(
    st.lists(st.integers(1, 5000), min_size=1, max_size=12),
    st.builds(
        JobLimits,
        equal_shots=st.booleans(),
        circuits=st.integers(1, 50),
        shots=st.integers(100, 6000),
        executions=st.integers(100, 50_000),
        conditions=st.integers(3, 100),
        queued=st.booleans(),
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


def keys_of(sizes, **limits):
    jobs = packed(tasks_of(sizes), JobLimits(**limits))
    return ["".join(piece.key for piece in job) for job in jobs]


def test_settings_that_need_several_jobs_take_turns():
    assert keys_of([3000] * 3, shots=1000, circuits=3) == ["012", "210", "012"]
    assert keys_of([3000] * 3, executions=3000, queued=True) == ["012", "210", "012"]
    assert keys_of([3000] * 3, circuits=1, queued=True) == list("012210")
    found = keys_of([4000, 2000, 2000], equal_shots=True, executions=4000, queued=True)
    assert [sorted(job) for job in found] == [list("0012")] * 2


@given(st.integers(1000, 5000), st.integers(1, 3))
def test_a_run_that_resumes_keeps_its_turns(shots, jobs_sent):
    tasks, limits = tasks_of([shots] * 3), JobLimits(circuits=1, queued=True)
    pieces = [piece for (piece,) in packed(tasks, limits)]
    sent = Counter({piece.key: piece.shots for piece in pieces[:jobs_sent]})
    left = [task._replace(shots=shots - sent[task.key], sent=sent[task.key]) for task in tasks]
    resumed = [(piece.key, piece.shots) for (piece,) in packed(left, limits)]
    assert sorted(resumed) == sorted((piece.key, piece.shots) for piece in pieces[jobs_sent:])


def test_no_job_is_added_for_a_simulator_for_thin_settings_or_where_one_will_do():
    assert keys_of([3000] * 3, circuits=1) == list("012")
    assert keys_of([900] * 3, circuits=1, queued=True) == list("012")
    assert keys_of([3000] * 3, queued=True) == ["012"]
