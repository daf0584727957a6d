from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import qudit_tomo as tomo

SMALL = {"dimension": [3, 4], "bases": 4, "shots": 500, "trials": 20, "seed": 1}


@pytest.fixture(scope="module")
def alone():
    return tomo.study(**SMALL)


@pytest.mark.slow
def test_results_do_not_depend_on_the_workers(alone):
    assert tomo.study(**SMALL, jobs=2) == alone != tomo.study(**SMALL | {"seed": 2})
    with ThreadPoolExecutor(3) as threads:
        assert tomo.study(**SMALL, executor=threads) == alone


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same(alone, capsys):
    from distributed import Client, LocalCluster

    from qudit_tomo.cli import main

    options = {"n_workers": 2, "host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp://"}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        assert tomo.study(**SMALL, executor=client) == alone
        typed = "study --dimension 3,4 --bases 4 --shots 500 --trials 20 --seed 1 --scheduler"
        assert main([*typed.split(), cluster.scheduler_address]) == 0
    assert capsys.readouterr().out.strip() == str(alone)


@pytest.mark.slow
def test_it_names_the_cheapest_case_for_ones_own_state():
    state = np.exp(1j * np.arange(8) ** 2)
    options = {"scheme": "local", "bases": 3, "shots": [300, 3000, 30_000], "trials": 20, "seed": 1}
    found = tomo.study(state=state, infidelity=0.005, **options)
    for row in found.rows:
        assert 1 < row.median / (7 / row.total_shots) < 3
    assert found.cheapest(0.005).shots == 3000
    assert "local, 3 bases, 3,000 shots per basis" in str(found)
    assert found.cheapest(1e-7) is None
    line = found.plot().axes[0].lines[0]
    assert line.get_ydata().tolist() == [row.median for row in found.rows]


@pytest.mark.slow
def test_rounds_beat_fixed_bases_on_the_same_shots():
    fixed, adaptive = tomo.study(
        16, scheme="tree", bases=3, shots=4000, rounds=[1, 3], trials=12, seed=1
    ).rows
    assert fixed.total_shots == adaptive.total_shots
    assert adaptive.median < fixed.median / 3


def test_one_qudit_is_never_told_to_use_qubits():
    options = {"bases": 3, "shots": 2000, "trials": 3, "seed": 1, "infidelity": 0.5}
    assert [row.scheme for row in tomo.study(7, **options).rows] == ["tree"]
    # A 90th percentile needs more than three trials to order the schemes.
    both = tomo.study(7, scheme=["tree", "local"], **options | {"trials": 12})
    assert both.rows[1].percentile_90 < both.rows[0].percentile_90
    assert both.cheapest(0.5).scheme == "tree" and "is local" not in str(both)
    qubits, qudit = str(tomo.study(8, **options)).splitlines()[-3:-1]
    assert "on 3 qubits" in qubits and "is local" in qubits
    assert qudit.startswith("On one qudit") and "is tree" in qudit


@pytest.mark.slow
def test_registers_and_ones_own_plans():
    options = {"shots": 4000, "trials": 4, "seed": 1}
    found = tomo.study([(2, 3), 3], bases=3, **options)
    assert [(row.system, row.scheme) for row in found.rows] == [((2, 3), "local"), (3, "tree")]
    assert "2x3" in str(found) and found.cheapest(0.01, (2, 3)) == found.cheapest(0.01, 6)
    assert found.cheapest(0.01, 6).dims == (2, 3)
    assert tomo.study((2, 2), bases=3, **options).rows[0].dims == (2, 2)
    whole, blind = tomo.Plan.from_labels(list("HVDARL")), tomo.Plan.from_labels(list("HVDA"))
    first, second = tomo.study(plan=[whole, blind], state=[2, 1 + 1j], **options).rows
    assert (first.scheme, first.total_shots, second.total_shots) == ("own plan 1", 24_000, 16_000)
    assert first.percentile_90 < 0.001 and second.warned == 1
    compared = tomo.study(plan=whole, bases=3, **options)
    assert [row.scheme for row in compared.rows] == ["tree", "local", "own plan"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs a dimension"),
        ({"dimension": []}, "empty list"),
        ({"dimension": 4, "trials": 0}, "at least 1"),
        ({"dimension": 4, "trials": 10**9}, "the limit"),
        ({"dimension": 64, "shots": 3}, "cannot be divided"),
        ({"dimension": 4, "state": [1, 0]}, "length 4"),
        ({"dimension": [(3, 3)], "rounds": 2}, "gates between the sites"),
        ({"plan": "plan.json"}, "Expected a Plan"),
        ({"dimension": 4, "executor": "dask"}, "executor must be"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        tomo.study(**options)
