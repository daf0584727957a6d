import pickle

import numpy as np
import pytest

from qudit_tomo import Estimate, Fidelity


@pytest.mark.parametrize("kind", [Estimate, Fidelity])
@pytest.mark.parametrize("two", [2, 2.0, np.float64(2), np.int32(2)])
def test_arithmetic_with_a_number_carries_the_error(kind, two):
    found = kind(0.8, 0.01)
    for result, expected in [
        (two * found, (1.6, 0.02)),
        (found * -two, (-1.6, 0.02)),
        (found + two, (2.8, 0.01)),
        (two + found, (2.8, 0.01)),
        (two - found, (1.2, 0.01)),
        (abs(found - two), (1.2, 0.01)),
        (found / two, (0.4, 0.005)),
        (two / found, (2.5, 0.03125)),
        (found**two, (0.64, 0.016)),
        (-found, (-0.8, 0.01)),
    ]:
        assert type(result) is Estimate
        assert tuple(result) == pytest.approx(expected)
    assert (found < two, found > two, two >= found, two <= found) == (True, False, True, False)


def test_it_compares_as_its_value_and_is_still_a_pair():
    found = Fidelity(0.8, 0.01)
    value, stderr = found
    assert (float(found), round(found, 1), found[0], found[1]) == (value, 0.8, 0.8, stderr)
    assert (
        found == 0.8 and found != 0.7 and found == (0.8, 0.01) == pickle.loads(pickle.dumps(found))
    )
    assert max([Estimate(0.2, 0.5), found]) is found
    assert np.array([found, found]).shape == (2, 2)
    assert repr(found) == "Fidelity(value=0.8, stderr=0.01)"


def test_two_estimates_are_not_combined_as_if_they_were_independent():
    with pytest.raises(TypeError, match="may share their errors"):
        Estimate(1, 0.1) - Estimate(2, 0.1)
