"""Pictures for a paper: what they show is read back from their artists."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import qudit_tomo as tomo
from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.inference.amplitudes import as_table
from qudit_tomo.plots.state import is_occupied
from tests.helpers import cirq_prep, qiskit_prep, quietly
from tests.support.encoded import on_qubits
from tests.support.states import haar

SIZES = np.array([0.6, 0.5, 0.45, 0.35, 0.2, 0.15])
LEVELS = [8 * k + (k + 1) % 6 for k in range(6)]
PAIR = np.zeros(48, complex)
PAIR[LEVELS] = SIZES * np.exp(0.5j * np.arange(6)) / np.linalg.norm(SIZES)
PICTURES = ["plot", "plot_density_matrix", "plot_schmidt", "plot_coincidences"]


@pytest.fixture(scope="module")
def pair():
    plan = tomo.Plan((6, 8), scheme="local")
    return tomo.estimate(tomo.simulate(plan, PAIR, white_noise=0.1, shots=50_000, seed=1))


def kets(labels):
    return [label.get_text()[1:-1] for label in labels]


def drawn(axes):
    return np.array(axes.lines[0].get_data(), float)


@pytest.mark.parametrize("name", PICTURES)
def test_the_caption_and_the_warnings_can_be_left_out(pair, name):
    draw = getattr(replace(pair, warnings=(Diagnostic("odd", "This is odd."),)), name)
    full, bare = draw(), pickle.loads(pickle.dumps(draw(caption=False)))
    assert "Dimension 48" in full.get_suptitle() and "odd" in full.get_supxlabel()
    assert (bare.texts, len(bare.axes)) == ([], len(full.axes))


def test_pictures_go_on_the_axes_that_are_given(pair):
    figure = Figure()
    figure.suptitle("Mine")
    grid = figure.subfigures(1, 2)[0].subplots(4, 2)
    solid = figure.add_subplot(projection="3d")
    returned = [
        pair.plot(PAIR, axes=grid[0]),
        pair.plot(axes=grid[1, 0]),
        pair.plot_schmidt(axes=grid[1, 1]),
        pair.plot_density_matrix(axes=grid[2]),
        pair.plot_coincidences(settings=["B1a", "Z"], axes=grid[3]),
        pair.plot_density_matrix(axes=solid),
    ]
    assert all(one is figure for one in returned)
    assert [text.get_text() for text in figure.texts] == ["Mine"]
    np.testing.assert_allclose(drawn(grid[1, 0])[1], abs(PAIR[LEVELS]), atol=0.02)
    np.testing.assert_allclose(drawn(grid[0, 1])[1] * np.pi, 0.5 * np.arange(6), atol=0.15)
    block = pair.density_matrix()[np.ix_(LEVELS, LEVELS)]
    for axes, part in zip(grid[2], (block.real, block.imag), strict=True):
        np.testing.assert_allclose(axes.images[0].get_array(), part, atol=1e-12)
    assert [axes.get_title() for axes in grid[3]] == ["B1a", "Z"]
    assert solid.collections
    assert tomo.study(2, scheme="tree", bases=3, trials=1).plot(axes=figure.add_subplot()) is figure


def test_a_large_pair_is_shown_on_its_occupied_levels(pair):
    phases = pair.plot().axes[2]
    assert kets(phases.get_xticklabels()) == ["01", "12", "23", "34", "45", "50"]
    assert phases.get_xlabel().startswith("level (6 of 48 levels; the others hold ")
    assert float(phases.get_xlabel()[-5:-2]) == pytest.approx(10 * 42 / 48, abs=1)
    missed = pair.plot_density_matrix({"01": 1, "57": 1}, style="heatmap").axes[0]
    assert kets(missed.get_yticklabels())[-2:] == ["50", "57"]
    listed = pair.plot(levels=["12", 1, "00"]).axes[0]
    np.testing.assert_allclose(drawn(listed)[1], abs(pair.state[[10, 1, 0]]))


def test_a_level_that_only_the_noise_fills_is_shown():
    plan, rho = tomo.Plan((5, 5), scheme="local"), np.zeros((25, 25))
    rho[np.ix_([0, 6], [0, 6])], rho[13, 13] = 0.45, 0.1
    result = quietly(tomo.estimate, tomo.simulate(plan, rho, shots=50_000, seed=1))
    panel = result.plot_density_matrix(style="heatmap").axes[0]
    assert kets(panel.get_yticklabels()) == ["00", "11", "23"]


def test_empty_levels_have_no_phase(pair):
    amplitudes, _, phases, _ = pair.plot(PAIR, levels="all").axes
    assert len(drawn(amplitudes)[0]) == 48
    marks = [line for line in phases.lines if line.get_marker() == "o"]
    assert [list(line.get_xdata()) for line in marks] == [LEVELS, LEVELS]


@given(st.integers(0, 2**32))
def test_noise_on_thousands_of_levels_passes_for_no_phase(seed):
    state = np.random.default_rng(seed).normal(0, 1e-3, 8000).view(complex)
    state[:3] = 0.9, 0.02j, -0.01
    errors = np.full(4000, 1e-3)
    occupied = is_occupied(as_table(np.arange(4000), [abs(state), errors, np.angle(state), errors]))
    assert occupied[:3].all() and occupied.sum() <= 4


def test_the_schmidt_spectrum_is_drawn_beside_the_target(pair):
    (axes,) = pair.plot_schmidt({"00": 3, "11": 4}).axes
    np.testing.assert_allclose(
        [bar.get_height() for bar in axes.patches], abs(PAIR[LEVELS]) ** 2, atol=0.01
    )
    np.testing.assert_allclose(drawn(axes)[1, :3], [0.64, 0.36, 0])


@pytest.mark.parametrize("sdk", ["qiskit", "cirq"])
def test_coincidences_have_a_row_for_each_outcome_of_site_0(sdk, rng):
    matrix = haar(6, rng).reshape(3, 2)
    if sdk == "qiskit":
        prep = qiskit_prep(on_qubits(matrix.T.ravel(), (2, 3)))
    else:
        prep = cirq_prep(on_qubits(matrix.ravel(), (3, 2)), (2, 2, 2))
    (axes,) = tomo.run(prep, dimension=(3, 2), seed=1).plot_coincidences().axes
    expected = np.vstack([abs(matrix) ** 2, [0, 0]])
    np.testing.assert_allclose(axes.images[0].get_array() / 8192, expected, atol=0.02)


def test_single_projectors_make_one_matrix(rng):
    labels = [a + b for a in "HVDR" for b in "DHVL"] + ["AA", "HH"]
    counts = tomo.simulate(tomo.Plan.from_labels(labels), haar(4, rng), seed=1)
    (axes,) = quietly(tomo.estimate, counts).plot_coincidences().axes
    rows, columns = (
        "".join(t.get_text() for t in a.get_ticklabels()) for a in (axes.yaxis, axes.xaxis)
    )
    assert (rows, columns) == ("HVDRA", "DHVLA")
    table, seen = axes.images[0].get_array(), counts.table[:, 0]
    assert table[3, 2] == seen[labels.index("RV")]
    assert table[0, 1] == (seen[1] + seen[-1]) / 2
    assert table.mask.sum() == 8


def test_the_tree_of_encoded_qudits_is_that_of_their_qubits():
    def nodes(plan, state):
        figure = quietly(tomo.estimate, tomo.simulate(plan, state, seed=1)).plot()
        return figure.axes[3].collections[1].get_array()

    state = np.diag([1, 1j, -1]).ravel()
    encoded = nodes(tomo.Plan((3, 3), bases=5, encoded=True), state)
    whole = nodes(tomo.Plan(16, bases=5), on_qubits(state, (3, 3)))
    # These two nodes join the occupied levels.
    np.testing.assert_allclose(encoded[[12, 14]], whole[[12, 14]], rtol=0.5)


def test_bad_options_name_what_would_work(pair):
    flat = Figure().subplots(3)
    for call, message in [
        (lambda: pair.plot(axes=flat), "1 or 2 or 4 axes.*got 3"),
        (lambda: pair.plot(axes=Figure()), "must be Matplotlib's axes"),
        (lambda: pair.plot(levels="few"), "'all', 'occupied'"),
        (lambda: pair.plot(levels=[48]), "levels from 0 to 47"),
        (lambda: pair.plot(levels=[1, "01"]), "distinct"),
        (lambda: pair.plot(caption="Figure 1"), "suptitle"),
        (lambda: pair.plot_density_matrix(style="bars", axes=flat[0]), 'projection="3d"'),
        (lambda: pair.plot_coincidences(settings="B9"), "This plan has Z, B1a"),
        (lambda: pair.plot_schmidt(np.eye(48)), "target is a mixed state"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            call()
    single = tomo.estimate(tomo.simulate(tomo.Plan(3), [1, 2, 3j], shots=None))
    for draw in single.plot_schmidt, single.plot_coincidences:
        with pytest.raises(ValueError, match=r"as in Plan\("):
            draw()
