import json
import pickle

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import DensityMatrix, Statevector, purity
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_experiments.framework import (
    BatchExperiment,
    ExperimentDecoder,
    ExperimentEncoder,
    ParallelExperiment,
)
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qudit_tomo as tomo
from qudit_tomo.experiment import PureStateTomography, PureStateTomographyAnalysis
from tests.helpers import ansatz, assert_drawn_from, noiseless, qiskit_prep
from tests.support.reference import infidelity
from tests.support.states import haar
from tests.vendors.conformance import HERALDED_STATE, qiskit_case

pytestmark = pytest.mark.filterwarnings("ignore::qudit_tomo.TomographyWarning")


def finished(experiment, backend=None, **options):
    data = experiment.run(backend, **{"shots": 2000, "seed_simulator": 1} | options)
    assert data.block_for_results().status().name == "DONE", data.errors()
    return data


def values(data, name):
    return list(
        data.analysis_results(name, dataframe=True)
        .sort_values("components", key=lambda c: c.map(str))
        .value
    )


@pytest.mark.slow
def test_alone_it_reports_the_state_its_fidelity_and_a_figure():
    prep = ansatz(3)
    data = finished(PureStateTomography(prep, bases=4), AerSimulator())
    (state,), (fidelity,) = values(data, "state"), values(data, "state_fidelity")
    assert isinstance(state, Statevector)
    assert infidelity(state.data, Statevector(prep).data) < 0.01
    counts = PureStateTomographyAnalysis.counts(data)
    assert (fidelity.n, fidelity.s) == pytest.approx(
        tuple(tomo.estimate(counts).fidelity(Statevector(prep)))
    )
    assert values(data, "purity")[0] > 0.95
    assert set(data.analysis_results(dataframe=True).quality) == {"good"}
    assert len(data.figure_names) == 1
    assert values(pickle.loads(pickle.dumps(data)), "state") == [state]


def test_a_mixed_subsystem_has_no_default_target_and_bad_quality():
    bell = QuantumCircuit(2)
    bell.h(0)
    bell.cx(0, 1)
    data = finished(PureStateTomography(circuit=bell, measurement_indices=[1]), AerSimulator())
    table = data.analysis_results(dataframe=True)
    assert "state_fidelity" not in set(table.name)
    assert set(table.quality) == {"bad"}


@pytest.mark.parametrize("qubits", [[4, 3, 2], [0, 4, 2]])
def test_it_runs_on_the_physical_qubits_given(qubits):
    experiment = PureStateTomography(ansatz(3), noiseless(FakeManilaV2()), qubits, mitigate=True)
    counts = PureStateTomographyAnalysis.counts(finished(experiment))
    assert_drawn_from(counts, Statevector(ansatz(3)).data)
    assert all(map(all, counts.readout))


@pytest.mark.slow
def test_a_transpiled_preparation_a_vector_and_a_qudit_work(rng):
    backend, state = noiseless(FakeManilaV2()), haar(3, rng)
    wide = transpile(ansatz(3), backend, initial_layout=[2, 3, 4], seed_transpiler=1)
    for experiment in (
        PureStateTomography(wide, scheme="local"),
        PureStateTomography(Statevector(haar(4, rng)), scheme="local"),
        PureStateTomography(qiskit_prep(state), dimension=3, scheme="local"),
    ):
        assert values(finished(experiment, backend), "state_fidelity")[0].n > 0.95


@pytest.mark.parametrize("composite", [BatchExperiment, ParallelExperiment])
@pytest.mark.parametrize("backend", [AerSimulator, FakeManilaV2])
@pytest.mark.slow
def test_in_a_composite_each_part_finds_its_own_state(composite, backend):
    preps = [ansatz(2, 1), ansatz(3, 2)]
    parts = [
        PureStateTomography(prep, physical_qubits=qubits, scheme="local", mitigate=True)
        for prep, qubits in zip(preps, ([1, 0], [2, 4, 3]), strict=True)
    ]
    data = finished(composite(parts, backend()))
    for prep, state in zip(preps, values(data, "state"), strict=True):
        assert infidelity(state.data, Statevector(prep).data) < 0.02


@pytest.mark.slow
def test_feed_forward_works_in_a_batch_and_fails_early_in_parallel():
    def parts():
        return [
            PureStateTomography(ansatz(2), None, [q, q + 1], scheme="dynamic", bases=4)
            for q in (0, 2)
        ]

    data = finished(BatchExperiment(parts(), AerSimulator()), shots=1000)
    assert min(fidelity.n for fidelity in values(data, "state_fidelity")) > 0.9
    with pytest.raises(ValueError, match="cannot run feed-forward"):
        ParallelExperiment(parts(), AerSimulator()).run()


@pytest.mark.slow
def test_the_counts_of_a_parallel_experiment_come_from_its_children():
    parts = [PureStateTomography(ansatz(2, q), None, [q, q + 1], bases=5) for q in (0, 2)]
    data = finished(ParallelExperiment(parts, AerSimulator(), flatten_results=False), shots=4000)
    with pytest.raises(ValueError, match="child_data"):
        PureStateTomographyAnalysis.counts(data)
    for q, child in zip((0, 2), data.child_data(), strict=True):
        result = tomo.estimate(PureStateTomographyAnalysis.counts(child))
        assert infidelity(result.state, Statevector(ansatz(2, q)).data) < 0.01


def test_routing_outside_its_qubits_fails_early_in_parallel():
    parts = [PureStateTomography(ansatz(2), physical_qubits=q) for q in ([0, 2], [3, 4])]
    with pytest.raises(ValueError, match=r"routing through \[1\]"):
        ParallelExperiment(parts, FakeManilaV2()).run()


def test_settings_survive_config_and_json():
    target = Statevector(ansatz(2, 5))
    options = {"bases": 4, "scheme": "local", "method": "analytic", "mitigate": True}
    experiment = PureStateTomography(ansatz(2), physical_qubits=[3, 1], target=target, **options)
    decoded = json.loads(json.dumps(experiment, cls=ExperimentEncoder), cls=ExperimentDecoder)
    for copy in (PureStateTomography.from_config(experiment.config()), decoded):
        assert (copy.plan, copy.physical_qubits) == (experiment.plan, (3, 1))
        assert (copy.analysis.options.method, copy.analysis.options.target) == ("analytic", target)
        assert copy.circuits() == experiment.circuits()


def test_bad_options_fail_when_the_experiment_is_made():
    with pytest.raises(ValueError, match="one qubit for each"):
        PureStateTomography(ansatz(2), physical_qubits=[0])
    with pytest.raises(ValueError, match="length 4"):
        PureStateTomography(ansatz(2), target=[1, 0])
    with pytest.raises(ValueError, match="method must be"):
        PureStateTomography(ansatz(2), method="linear")


def test_the_density_matrix_holds_the_noise_that_the_state_leaves_out():
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.2, 2), "cx")
    data = finished(PureStateTomography(ansatz(2)), AerSimulator(noise_model=noise), shots=8000)
    (found,) = values(data, "density_matrix")
    truth = 0.8 * DensityMatrix(ansatz(2)).data + 0.05 * np.eye(4)
    assert np.abs(found.data - truth).max() < 0.03
    assert purity(found).real == pytest.approx(values(data, "purity")[0])


@pytest.mark.slow
def test_auto_suits_the_bases_to_the_backend_of_each_run():
    experiment = PureStateTomography(ansatz(3), analysis=None)
    ideal, noisy = (
        PureStateTomographyAnalysis.counts(finished(experiment, backend, shots=100)).plan
        for backend in (AerSimulator(), FakeManilaV2())
    )
    assert ideal == tomo.run(ansatz(3), shots=100).counts.plan != tomo.Plan(8)
    assert noisy == experiment.plan == tomo.Plan(8, scheme="local")


@pytest.mark.parametrize(("qubits", "scheme"), [(3, "tree"), (4, "local")])
def test_an_experiment_saved_by_the_first_release_keeps_its_plan(qubits, scheme):
    config = PureStateTomography(ansatz(qubits), AerSimulator()).config()
    del config.kwargs["conditional_circuit_clbits"]
    loaded = config.experiment()
    assert loaded.plan == loaded.config().experiment().plan == tomo.Plan(2**qubits, scheme=scheme)


@pytest.mark.parametrize("parallel", [False, True])
def test_each_outcome_of_the_conditional_bits_has_its_state(parallel):
    prep = qiskit_case()[2]
    experiment = PureStateTomography(
        prep, measurement_indices=[0], conditional_circuit_clbits=[0, prep.clbits[3]], mitigate=True
    )
    if parallel:
        other = PureStateTomography(ansatz(1), physical_qubits=[3], analysis="default")
        experiment = ParallelExperiment([other, experiment])
    data = finished(experiment, noiseless(FakeManilaV2()))
    table = data.analysis_results(dataframe=True).dropna(subset="conditional_circuit_outcome")
    rows = table.set_index(["name", "conditional_circuit_outcome"])
    for outcome, state in {0: [1, 0], 2: HERALDED_STATE}.items():
        assert infidelity(rows.value["state", outcome].data, state) < 0.01
        assert rows.value["state_fidelity", outcome].n > 0.97
        assert rows.conditional_probability["state", outcome] == pytest.approx(0.5, abs=0.03)


@pytest.mark.slow
def test_transpile_options_are_used():
    def compiled(backend, **options):
        prep = ansatz(3)
        prep.cx([0, 0], [1, 1])
        prep.swap(1, 2)
        experiment = PureStateTomography(prep, backend, scheme="local", analysis=None)
        experiment.set_transpile_options(**options)
        counts = PureStateTomographyAnalysis.counts(finished(experiment, shots=1000))
        assert_drawn_from(counts, Statevector(prep).data)
        return experiment._transpiled_circuits()[1].count_ops()

    aer, device = AerSimulator(), noiseless(FakeManilaV2())
    assert compiled(aer, optimization_level=2)["cx"] == compiled(aer)["cx"] - 2
    assert set(compiled(aer, basis_gates=["rx", "rz", "cz"])) == {
        "rx",
        "rz",
        "cz",
        "barrier",
        "measure",
    }
    assert "delay" in compiled(device, scheduling_method="alap", optimization_level=1)
    with pytest.warns(UserWarning, match="layout_method"):
        compiled(aer, layout_method="dense")
