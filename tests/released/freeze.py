"""Store a small sample of every kind of file that this release writes. Run it once a release:

python -m tests.released.freeze
"""

import json
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qudit_tomo as tomo
from tests.helpers import ansatz, cirq_ansatz, quietly
from tests.released import interface
from tests.released.figures import figures_of
from tests.support.cavity import parities, spiral
from tests.support.labs import detected, words
from tests.support.pulses import played_counts
from tests.support.repeats import two_runs
from tests.support.states import haar


def ghz(qubits):
    circuit = QuantumCircuit(qubits)
    circuit.h(0)
    circuit.t(0)
    for qubit in range(1, qubits):
        circuit.cx(qubit - 1, qubit)
    return circuit


# Each leaves a checkpoint. A test repeats these calls on the stored ones, so never change one.
RUNS = {
    "device": lambda **kept: tomo.run(ansatz(2), FakeManilaV2(), shots=2000, **kept),
    "cirq-rounds": lambda **kept: tomo.run(cirq_ansatz(2), rounds=2, shots=2000, **kept),
    "sparse": lambda **kept: tomo.run(ghz(5), FakeManilaV2(), scheme="sparse", shots=500, **kept),
    "certify": lambda **kept: tomo.certify(ghz(3), FakeManilaV2(), shots=4000, **kept),
}
# The same for those that 0.4.0 added.
LATER_RUNS = {
    "chain": lambda **kept: tomo.run(ansatz(3), FakeManilaV2(), scheme="chain", shots=3000, **kept),
    "encoded": lambda **kept: tomo.run(
        ansatz(3), FakeManilaV2(), dimension=(3, 2), shots=2000, **kept
    ),
    "certify-encoded": lambda **kept: tomo.certify(
        ansatz(3), FakeManilaV2(), dimension=(3, 2), target=[1, 0, 0, 0, 1j, 0], shots=4000, **kept
    ),
    "gate": lambda **kept: tomo.run_gate(
        ansatz(2), FakeManilaV2(), repeats=(1, 3), shots=4000, **kept
    ),
}


def lab_samples(rng):
    kets, state = [haar(3, rng) for _ in range(12)], haar(3, rng)
    plans = {
        "adapted": tomo.Plan.for_state(state),
        "register": tomo.Plan((2, 3), scheme="local"),
        "pauli": tomo.Plan.from_labels(words("XYZ", 2)),
        "polarisations": tomo.Plan.from_labels(words("HVDR", 2), right_circular="H-iV"),
        "projectors": tomo.Plan.from_projectors(kets, labels=[f"mode {k}" for k in range(12)]),
        "matrices": tomo.Plan.from_matrices(tomo.Plan(3).matrices(), labels=["a", "=b", "007"]),
        "bitwise": tomo.Plan(5, scheme="bitwise"),
        "encoded": tomo.Plan((3, 5), scheme="local", encoded=True),
        "coupled": tomo.Plan(4, bases=5).with_coupling([(0, 1), (1, 2), (1, 3)]),
        "povms": tomo.Plan.from_povms(parities(spiral(12), 3)),
        "gate": tomo.Plan.for_gate((3, 2), encoded=True),
        "unbiased": tomo.Plan.mutually_unbiased((3, 3)),
    }
    exposure, efficiency = rng.integers(1, 10, (5, 1)), np.array([1, 0.6, 0.8])
    detectors = detected(tomo.Plan(3, bases=5), state, 2000, rng, efficiency, exposure, 20)
    detectors = detectors.with_readout([[[990, 8, 2], [7, 985, 9], [3, 7, 989]]])
    pair = haar(6, rng)
    dephased = 0.8 * np.outer(pair, pair.conj()) + 0.2 * np.diag(abs(pair) ** 2)
    mixed = sum(w * np.outer(k := haar(4, rng), k.conj()) for w in (0.5, 0.3, 0.2))
    tree = tomo.simulate(tomo.Plan(3), state, shots=2000, seed=1)
    noisy = tomo.estimate(detected(plans["register"], dephased, 20_000, rng))
    assert len(noisy.fit.model.noise) > 2
    return {f"plan-{name}": plan for name, plan in plans.items()} | {
        "counts-detectors": detectors,
        "counts-pooled": tree + tomo.simulate(plans["projectors"], state, shots=500, seed=2),
        "counts-shadows": tomo.Counts.from_shots(
            np.arange(360).reshape(12, 30) ** 2 % 7 % 3, np.eye(12, 30), order="qiskit"
        ),
        "result-detectors": tomo.estimate(detectors),
        "result-noise-terms": noisy,
        "result-mixture": tomo.estimate(detected(plans["polarisations"], mixed, 1e6, rng)),
        "result-pulses": tomo.estimate(
            played_counts(tomo.Plan(3, bases=5), "ladder", state, 8192, rng, errors=lambda _: 0.03)
        ),
        "result-drift": tomo.estimate(two_runs(tomo.Plan(3, bases=5), state, 0.2, 8192, rng)),
        "result-povms": tomo.estimate(tomo.simulate(plans["povms"], state, seed=3)),
        "counts-trials": tomo.Counts(
            plans["projectors"], np.arange(12), trials=20, efficiency=0.9, coupling="star"
        ),
        "result-analytic": tomo.estimate(tree, method="analytic"),
    }


def freeze(folder):
    folder.mkdir()
    calls = (RUNS | LATER_RUNS).items()
    runs = {n: run(seed=1, checkpoint=folder / f"checkpoint-{n}.jsonl") for n, run in calls}
    samples = lab_samples(np.random.default_rng(1)) | {
        "plan-sparse": runs["sparse"].counts.plan,
        "counts-sparse": runs["sparse"].counts,
        "result-sparse": runs["sparse"],
        "result-device": runs["device"],
        "result-cirq-rounds": runs["cirq-rounds"],
        "certificate": runs["certify"],
        "plan-chain": tomo.Plan((3,) * 40, scheme="chain"),
        "result-chain": runs["chain"],
        "result-gate": runs["gate"],
        "result-encoded": runs["encoded"],
        "certificate-encoded": runs["certify-encoded"],
    }
    for name, sample in samples.items():
        tomo.save(sample, folder / f"{name}.json")
    for name, record in ("signatures", interface.signatures()), ("flags", interface.flags()):
        (folder / f"{name}.json").write_text(json.dumps(record, indent=0) + "\n")
    lines = (f"{json.dumps(name)}: {json.dumps(figures_of(s))}" for name, s in samples.items())
    (folder / "figures.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    quietly(freeze, Path(__file__).parent / tomo.__version__)
