import html
import pickle
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.collections import PathCollection

import qudit_tomo as tomo
from qudit_tomo.core.errors import Diagnostic
from tests.helpers import quietly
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
@pytest.mark.slow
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


@pytest.mark.slow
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


PLANS = {
    "pauli": tomo.Plan.from_labels([a + b for a in "XYZ" for b in "XYZ"]),
    "polarisation": tomo.Plan.from_labels([a + b for a in "HVDR" for b in "HVDR"]),
    "projectors": tomo.Plan.from_projectors(
        np.random.default_rng(1).normal(size=(20, 6)).view(complex)
    ),
    "qudits": tomo.Plan((2, 3), scheme="local"),
}


@pytest.mark.parametrize("name", PLANS)
def test_every_kind_of_plan_prints_and_gives_figures_that_pickle(name, rng):
    plan = PLANS[name]
    state = haar(plan.dimension, rng)
    result = quietly(tomo.estimate, tomo.simulate(plan, state, white_noise=0.05, seed=1))
    assert str(result).count("+/-") >= 2 * plan.dimension
    for figure in (result.plot(state), result.plot_density_matrix(state, style="heatmap")):
        assert len(pickle.loads(pickle.dumps(figure)).axes) == len(figure.axes)
    drawn = result.plot().axes[0].lines[0].get_ydata().astype(float)
    np.testing.assert_allclose(drawn, abs(state), atol=0.05)


def test_the_density_picture_shows_both_matrices_by_their_kets(rng):
    state = haar(6, rng)
    result = tomo.estimate(tomo.simulate(PLANS["qudits"], state, white_noise=0.2, seed=1))
    panels = result.plot_density_matrix(state, style="heatmap").axes[:4]
    found, target = result.density_matrix(), np.outer(state, state.conj())
    for axes, part in zip(panels, (found.real, target.real, found.imag, target.imag), strict=True):
        np.testing.assert_allclose(axes.images[0].get_array(), part, atol=1e-12)
    kets = [label.get_text()[1:-1] for label in panels[0].get_yticklabels()]
    assert kets == ["00", "01", "02", "10", "11", "12"]
    bars = pickle.loads(pickle.dumps(result.plot_density_matrix()))
    assert bars.axes[0].name == "3d"
    with pytest.raises(ValueError, match="style must be one of"):
        result.plot_density_matrix(style="city")


def test_a_label_stays_text_on_a_page_and_in_a_picture():
    label = r"<b>$\nonsense{$</b>"
    result = tomo.estimate(tomo.simulate(tomo.Plan(2), [1, 1j], seed=1))
    result = replace(result, warnings=(Diagnostic("odd", f"The setting {label} is odd."),))
    assert label not in result._repr_html_() and html.escape(label) in result._repr_html_()
    for figure in (result.plot(), result.plot_density_matrix()):
        figure.draw_without_rendering()
        assert label in figure.get_supxlabel()


def test_terms_are_the_state(rng):
    result = tomo.estimate(tomo.simulate(tomo.Plan(5), haar(5, rng), shots=None))
    assert result.terms == dict(enumerate(result.state))
    assert {type(level) for level in result.terms} == {int}
