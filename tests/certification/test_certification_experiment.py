import json

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector, state_fidelity
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder, ParallelExperiment

from qudit_tomo.experiment import FidelityCertification, FidelityCertificationAnalysis
from tests.helpers import ansatz
from tests.support.wide_circuits import ghz


def values(data, name):
    assert not data.block_for_results().errors(), data.errors()
    return list(data.analysis_results(name, dataframe=True).value)


def test_readout_is_corrected_within_the_default_budget():
    noise, target, prep = NoiseModel(), ansatz(2), ansatz(2)
    noise.add_readout_error(ReadoutError([[0.98, 0.02], [0.12, 0.88]]), [3])
    prep.rx(0.7, 1)
    experiment = FidelityCertification(prep, None, [3, 1], target=target, mitigate=True)
    data = experiment.run(AerSimulator(noise_model=noise, seed_simulator=1), backend_run=True)
    (found,) = values(data, "state_fidelity")
    true = state_fidelity(Statevector(prep), Statevector(target))
    assert abs(found.n - true) < 4 * found.s < 0.04
    assert 24000 < sum(entry["shots"] for entry in data.data()) <= 24576
    certificate = FidelityCertificationAnalysis.certificate(data)
    assert certificate.mitigated and values(data, "lower") == [certificate.lower]


def test_a_wide_state_beside_a_small_one():
    parts = [
        FidelityCertification(ghz(12), None, range(12), settings=8, seed=1),
        FidelityCertification(ghz(3), None, range(12, 15), target=ghz(3, np.pi)),
    ]
    data = ParallelExperiment(parts).run(AerSimulator(), shots=100, backend_run=True)
    found = sorted(value.n for value in values(data, "state_fidelity"))
    assert found == pytest.approx([0, 1]) and sorted(values(data, "entangled")) == [False, True]


def test_post_selection_survives_a_config_in_json():
    prep = QuantumCircuit(2, 1)
    prep.h(1)
    prep.cry(2.4, 1, 0)
    prep.measure(1, 0)
    made = FidelityCertification(prep, measurement_indices=[0], postselect={0: 1})
    config = json.loads(json.dumps(made.config(), cls=ExperimentEncoder), cls=ExperimentDecoder)
    data = FidelityCertification.from_config(config).run(AerSimulator(), backend_run=True)
    assert values(data, "state_fidelity")[0].n == pytest.approx(1)
    assert values(data, "acceptance") == pytest.approx([0.5], abs=0.03)
