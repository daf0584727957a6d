"""Pulses against dense unitaries, built from exp(-i theta/2 (cos(phi) X + sin(phi) Y))."""

import csv
import io
import itertools
from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.stats import unitary_group

import qudit_tomo as tomo
from qudit_tomo.files.lab_sheets import sheets
from qudit_tomo.files.tables import read_table
from qudit_tomo.measurements.pulses import pulses_for


def pulses(plan, coupling=None):
    return pulses_for(plan.parts, plan.dims, coupling)


def played(sequence, dims):
    turns = [np.eye(size, dtype=complex) for size in dims]
    for site, first, second, theta, phi in sequence:
        drive = np.zeros_like(turns[site])
        drive[first, second] = np.cos(phi) - 1j * np.sin(phi)
        turns[site] = expm(-0.5j * theta * (drive + drive.conj().T)) @ turns[site]
    return reduce(np.kron, turns)


def assert_measures(plan, sequences, dims=None):
    for sequence, vectors in zip(sequences, plan.matrices(), strict=True):
        overlaps = np.abs(played(sequence, dims or plan.dims) @ vectors)
        np.testing.assert_allclose(overlaps, np.eye(*vectors.shape), atol=1e-9)


def bruhat_length(matrix):
    """The least number of rotations of neighbours: the inversions of the ranks' permutation."""
    size = len(matrix)
    ranks = np.zeros((size + 1, size + 1), int)
    for row, column in itertools.product(range(size), range(1, size + 1)):
        ranks[row, column] = np.linalg.matrix_rank(matrix[row:, :column], tol=1e-9)
    pivots = np.diff(-np.diff(ranks, axis=0), axis=1).argmax(axis=0)
    return sum(a > b for a, b in itertools.combinations(pivots, 2))


def haar_bases(size, seed):
    return tomo.Plan.from_matrices(unitary_group.rvs(size, 2, random_state=seed))


@pytest.mark.parametrize("size", [2, 3, 4, 5, 7, 8, 17])
def test_trees_take_few_pulses_and_only_those_that_can_be_driven(size):
    plan = tomo.Plan(size)
    free, ladder, star = (pulses(plan, coupling) for coupling in (None, "ladder", "star"))
    for sequences in (free, ladder, star):
        assert_measures(plan, sequences)
        assert all(0 < p.theta <= np.pi and p.first < p.second for s in sequences for p in s)
    assert list(map(len, free)) == [0, size - 1, size - 1]
    assert list(map(len, ladder)) == list(map(bruhat_length, plan.matrices()))
    assert {p.second - p.first for sequence in ladder for p in sequence} == {1}
    assert {p.first for sequence in star for p in sequence} == {0}
    assert max(map(len, star)) < 2 * size


@given(st.integers(2, 7), st.sampled_from(["random", "adapted", "haar"]), st.randoms())
@pytest.mark.slow
def test_any_basis_on_any_connected_graph(size, kind, random):
    levels, seed = random.sample(range(size), size), random.randrange(1000)
    pairs = [(level, random.choice(levels[:i])) for i, level in enumerate(levels) if i]
    pairs += [tuple(random.sample(levels, 2)) for _ in range(random.randrange(3))]
    plan = {
        "random": lambda: tomo.Plan.random(size, seed=seed),
        "adapted": lambda: tomo.Plan.for_state(np.eye(size)[levels[0]] + 1j * np.eye(size)[0]),
        "haar": lambda: haar_bases(size, seed),
    }[kind]()
    sequences = pulses(plan, pairs)
    assert_measures(plan, sequences)
    assert {(p.first, p.second) for s in sequences for p in s} <= {tuple(sorted(p)) for p in pairs}
    assert max(map(len, sequences)) <= size * (size - 1) // 2


PRODUCTS = [
    np.kron(unitary_group.rvs(2, random_state=k), unitary_group.rvs(3, random_state=k))
    for k in (1, 2)
]


@pytest.mark.parametrize("coupling", [None, "ladder", "star"])
@pytest.mark.parametrize(
    ("plan", "dims"),
    [
        (tomo.Plan((2, 3, 4), scheme="local"), None),
        (tomo.Plan(8, scheme="local"), None),
        (tomo.Plan(5, scheme="local"), (2, 2, 2)),
        (tomo.Plan.from_labels(["XY", "ZX", "YZ"]), None),
        (tomo.Plan.from_labels(["HV", "DR", "LA"]), None),
        (tomo.Plan.from_projectors([[1, 2j, 3], [0, 0, 1], [1, 0, 0]]), None),
        (tomo.Plan.from_matrices(PRODUCTS, dims=(2, 3)), None),
    ],
    ids=repr,
)
def test_registers_and_projectors(plan, dims, coupling):
    assert_measures(plan, pulses(plan, coupling), dims)


@pytest.mark.parametrize(
    ("plan", "coupling", "message"),
    [
        (tomo.Plan(4), [(0, 1), (2, 3)], "does not connect level 2"),
        (tomo.Plan(3), [(0, 1), (1, 3)], "1-3 must join"),
        (tomo.Plan(3), [0, 1], "pairs of levels"),
        (tomo.Plan(3), "ring", "'ladder', 'star'"),
        (tomo.Plan((2, 3)), None, "entangles"),
        (tomo.Plan(5, scheme="dynamic"), None, "entangles"),
        (tomo.Plan(300), "ladder", "the limit"),
    ],
)
def test_what_cannot_be_driven_is_refused(plan, coupling, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pulses(plan, coupling)


def rows_of(text):
    return list(csv.reader(io.StringIO(text)))[1:]


def test_the_sheets_of_a_register_are_its_bases():
    plan = tomo.Plan((2, 3), scheme="local")
    texts = sheets(plan, "ladder").texts
    sequences = {label: [] for label in plan.labels}
    for label, _, *where, theta, phi in rows_of(texts["pulses"]):
        sequences[label].append((*map(int, where), float(theta), float(phi)))
    assert_measures(plan, sequences.values())
    sites = {label: [np.zeros((n, n), complex) for n in plan.dims] for label in plan.labels}
    for label, site, digit, level, re, im in rows_of(texts["site-vectors"]):
        sites[label][int(site)][int(level), int(digit)] = complex(float(re), float(im))
    np.testing.assert_allclose([np.kron(*s) for s in sites.values()], plan.matrices(), atol=1e-9)
    assert "rotations" not in texts


def test_labels_stay_text_in_a_spreadsheet_and_are_read_back(tmp_path):
    labels = ["=1+1", "+x", "-x", "@home", "007", "1/2", "'tis", "a,b", "#1", "total", "45"]
    plan = tomo.Plan.from_projectors([[1, k * 1j] for k in range(1, 12)], labels=labels)
    texts = sheets(plan).texts
    for text in texts.values():
        written = list(dict.fromkeys(row[0] for row in rows_of(text)))
        assert written == ["'" + label for label in labels[:7]] + ["a,b", "'#1", "total", "45"]
    head, *blank = texts["counts"].splitlines()
    filled = [f"{line}{count}" for count, line in enumerate(blank, 1)]
    (tmp_path / "counts.csv").write_text("\n".join([head, *filled]))
    found = read_table(tmp_path / "counts.csv", plan)
    assert found.counts.table.ravel().tolist() == list(range(1, 12))
