import numpy as np
import pytest

import qudit_tomo as tomo
from qudit_tomo.estimators.tree.beam_search import beam_search
from qudit_tomo.estimators.tree.frequencies import tree_frequencies
from tests.support.draws import measured
from tests.support.reference import cramer_rao, infidelity
from tests.support.states import haar


@pytest.mark.parametrize("dimension", [2, 5, 16, 77])
@pytest.mark.parametrize("bases", [3, 5])
def test_the_search_alone_finds_the_state_and_its_cramer_rao_error(dimension, bases, rng):
    state, shots = haar(dimension, rng), 2**32
    for plan in (
        tomo.Plan(dimension, bases=bases),
        tomo.Plan.random(dimension, bases=bases, seed=1),
    ):
        found = beam_search(tree_frequencies(measured(plan, state, shots, rng)))
        bound = cramer_rao(plan.matrices(), state, shots)
        assert found.error == pytest.approx(bound, rel=0.05)
        assert infidelity(found.states[0], state) < 12 * bound


def test_both_solutions_of_the_papers_ambiguous_example_are_kept(rng):
    counts = measured(tomo.Plan(4, phases=[0, np.pi / 2]), np.ones(4), 2**15, rng)
    states = beam_search(tree_frequencies(counts)).states
    for solution in ([1, 1, 1, 1], [1, 1, -1, -1]):
        assert min(infidelity(state, np.array(solution)) for state in states) < 0.001
