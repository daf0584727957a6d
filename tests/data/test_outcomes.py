import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

import qudit_tomo as tomo
from qudit_tomo.data.outcomes import LEAKED, outcome_numbers


def levels(names, outcomes, shape=(), typed=True):
    found = outcome_numbers(dict.fromkeys(names, "here"), outcomes, typed, shape)
    return [found[name] for name in names]


@pytest.mark.parametrize("qubits", [41, 64, 70, 150])
@pytest.mark.parametrize("form", ["{:0{width}b}", "{:#x}", "{:#b}", "{:d}"])
def test_wide_outcomes_keep_every_bit_and_none_is_the_mark_for_leakage(qubits, form):
    wanted = [0, 2**40, 2**qubits - 1, 2 ** (qubits - 1) + 5]
    names = [form.format(level, width=qubits) for level in wanted]
    assert levels([*names, "leaked"], 2**qubits) == [*wanted, LEAKED]
    assert LEAKED not in range(2**qubits)


def test_a_wide_outcome_of_a_small_plan_has_leaked():
    counts = tomo.decode(tomo.Plan(2), [{0: 5, 1: 3, 2**70: 2}] * 3)
    assert counts.table.tolist() == [[5, 3]] * 3
    assert counts.leaked.tolist() == [2] * 3


@given(
    st.lists(st.integers(2, 7), min_size=2, max_size=3).filter(lambda shape: max(shape) > 2),
    st.sampled_from(["".join, " ".join, lambda d: f"({', '.join(d)})", lambda d: f"|{''.join(d)}>"])
    | st.just(lambda digits: str(int("".join(digits)))),
)
def test_digits_of_qudits_are_in_the_order_of_kron(shape, written):
    names = [written(list(map(str, d))) for d in itertools.product(*map(range, shape))]
    try:
        assert levels(names, len(names), shape) == list(range(len(names)))
    except ValueError as error:
        assert "leading zeros" in str(error) and int(names[-1]) <= len(names)
    decimal = [str(level) for level in range(len(names))]
    assert levels(decimal, len(names), shape) == list(range(len(names)))


@pytest.mark.parametrize(
    ("names", "shape", "message"),
    [
        (["0", "1", "10", "21"], (3, 3, 5), "ambiguous"),
        (["00", "22", "13"], (3, 3), "digit 3 for a qudit of 3"),
        (["00", "12", "22"], (9,), "not of a register"),
    ],
)
def test_digits_that_could_mean_something_else_are_refused(names, shape, message):
    with pytest.raises(ValueError, match=message):
        levels(names, 45 if len(shape) == 3 else 9, shape)
