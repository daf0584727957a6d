import numpy as np
import pytest
from matplotlib.collections import PathCollection

import qudit_tomo as tomo
from tests.helpers import ansatz, cirq_ansatz, quietly
from tests.support.states import haar, unit


def test_the_global_phase_makes_the_first_large_amplitude_real():
    state = unit([0.1, 0.6j, -0.8])
    result = tomo.estimate(tomo.simulate(tomo.Plan(3), state, shots=None))
    np.testing.assert_allclose(result.state, state / 1j, atol=1e-7)
    assert "+0.5000" in repr(result)
    assert result._repr_html_().count("<tr>") == 10


def test_a_target_may_fill_the_register_but_not_have_another_length():
    result = tomo.estimate(tomo.simulate(tomo.Plan(3), [1, 1j, 0], shots=None))
    assert result.fidelity([1, 0, 0, 0]).value == pytest.approx(0.5)
    for wrong in ([1, 0], [1, 0, 0, 1]):
        with pytest.raises(ValueError, match="length 3"):
            result.fidelity(wrong)


def test_a_large_result_prints_briefly(rng):
    result = tomo.estimate(
        tomo.simulate(tomo.Plan(256, scheme="local"), haar(256, rng), shots=2**15, seed=1)
    )
    assert len(str(result).splitlines()) < 30
    assert "240 smaller levels" in str(result)


def test_warnings_point_at_the_users_line():
    with pytest.warns(tomo.TomographyWarning) as caught:
        result = tomo.estimate(tomo.simulate(tomo.Plan(8), np.ones(8), shots=20, seed=1))
    assert [str(w.message) for w in caught] == list(result.warnings)
    assert {w.filename for w in caught} == {__file__}


@pytest.mark.parametrize(
    ("dimension", "scheme", "method", "shots"),
    [
        (2, "tree", "likelihood", 9),
        (3, "tree", "analytic", None),
        (5, "local", "likelihood", None),
        (30, "tree", "analytic", 999),
        (1024, "local", "likelihood", 2**16),
    ],
)
def test_the_plot_shows_the_state(dimension, scheme, method, shots, rng):
    state = haar(dimension, rng)
    counts = tomo.simulate(tomo.Plan(dimension, scheme=scheme), state, shots=shots, seed=1)
    result = quietly(tomo.estimate, counts, method=method)
    figure = result.plot(state)
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata().astype(float), abs(result.state))
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_the_plot_rings_the_node_that_the_bases_cannot_see():
    counts = tomo.simulate(tomo.Plan(4, phases=[0, np.pi / 2]), [1, 1, 1, 1], seed=1)
    (tree,) = [a for a in quietly(tomo.estimate, counts).plot().axes if "tree" in a.get_title()]
    rings = [c for c in tree.collections if isinstance(c, PathCollection)][-1]
    assert rings.get_offsets().tolist() == [[2, 2]]


def test_the_plot_shows_the_rival_also_after_saving(folder):
    counts = tomo.simulate(tomo.Plan(4, phases=[0, np.pi / 2]), [1, 1, 1, 1], seed=1)
    result = quietly(tomo.estimate, counts)
    tomo.save(result, "result.json")
    (crosses,) = [
        line
        for axes in tomo.load("result.json").plot().axes
        for line in axes.lines
        if axes.get_ylabel().startswith("phase") and line.get_marker() == "x"
    ]
    turns = np.exp(1j * np.pi * crosses.get_ydata()) * result.state.conj()
    assert abs(turns.sum()) < 0.1


def test_a_circuit_is_not_a_target():
    result = tomo.estimate(tomo.simulate(tomo.Plan(2), [1, 1j], shots=None))
    for circuit in (ansatz(1), cirq_ansatz(1)):
        with pytest.raises(TypeError, match=r"Statevector\(circuit\)"):
            result.fidelity(circuit)
