"""Beside qiskit-experiments and Cirq, at equal total shots. Run: python -m benchmarks.peers

Every tool meets the same random circuits, in a process of its own, after a small run that loads its
libraries. Time is from circuit to state, and memory is the growth of the process's peak. A peer's
state is the dominant eigenvector of its density matrix. Every call has its default options. Our
readout calibration is within the shots, and that of MitigatedStateTomography beyond them.
"""

import itertools
import multiprocessing
import resource
import sys
import time
import warnings

import cirq
import numpy as np
from qiskit import transpile
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_experiments.library import MitigatedStateTomography, StateTomography
from qiskit_ibm_runtime.fake_provider import FakeAlgiers

import qudit_tomo as tomo
from benchmarks import noisy_circuits as noisy
from benchmarks.common import main, print_header
from tests.support.draws import seed_from
from tests.support.reference import infidelity

SHOTS = 100_000
STATES = 5
SIZES = (2, 3, 5, 7, 10)
# One state may take this long.
SECONDS = 600


def ours(prep, ideal, backend, line, seed):
    """Each tool returns its number of circuits, its state, and the fidelity that it reports."""
    placed = prep if line is None else noisy.on_a_line(prep, backend, line)
    result = tomo.run(placed, None if line is None else backend, shots=SHOTS // 3, seed=seed)
    return len(result.counts.plan.labels), result.state, result.fidelity(ideal).value


def qiskit_experiments(prep, ideal, backend, line, seed):
    circuits = 3**prep.num_qubits
    if line is None:
        experiment = StateTomography(prep, backend)
    else:
        experiment = MitigatedStateTomography(prep, backend, line[: prep.num_qubits])
    # backend_run spares it the sampler's one random stream for all circuits, and is faster.
    data = experiment.run(shots=SHOTS // circuits, seed_simulator=seed, backend_run=True)
    rho = data.block_for_results().analysis_results("state", dataframe=True).iloc[0].value.data
    return circuits, *judged(rho, ideal)


def cirq_tomography(prep, ideal, backend, line, seed):
    circuits, wires = 3**prep.num_qubits, cirq.LineQubit.range(prep.num_qubits)
    if line is None:
        sampler, circuit = cirq.Simulator(seed=seed), in_cirq(prep, wires)
    else:
        sampler, circuit = AfterQiskit(prep, backend, line, seed), cirq.Circuit()
    found = cirq.experiments.state_tomography(sampler, wires[::-1], circuit, SHOTS // circuits)
    return circuits, *judged(found.data, ideal)


def judged(rho, ideal):
    return np.linalg.eigh(rho)[1][:, -1], np.vdot(ideal, rho @ ideal).real


def in_cirq(prep, wires):
    return cirq.Circuit(
        (cirq.CNOT if step.name == "cx" else cirq.MatrixGate(step.matrix)).on(
            *(wires[prep.find_bit(qubit).index] for qubit in step.qubits)
        )
        for step in prep.data
    )


class AfterQiskit(cirq.Sampler):
    """Runs Cirq's rotations after a Qiskit preparation, so that Cirq meets the same device."""

    def __init__(self, prep, backend, line, seed):
        self.prep, self.backend, self.line, self.seed = prep, backend, line, seed

    def run_sweep(self, program, params, repetitions=1):
        resolvers, circuits = list(cirq.to_resolvers(params)), []
        for resolver in resolvers:
            circuits.append(circuit := self.prep.copy())
            for op in cirq.resolve_parameters(program, resolver).all_operations():
                if not cirq.is_measurement(op):
                    circuit.unitary(cirq.unitary(op), op.qubits[0].x)
            circuit.measure_all()
        placed = transpile(circuits, self.backend, initial_layout=self.line[: circuit.num_qubits])
        options = {"shots": repetitions, "memory": True, "seed_simulator": self.seed}
        result = self.backend.run(placed, **options).result()
        (key,) = cirq.measurement_key_names(program)
        shots = ([list(shot) for shot in result.get_memory(k)] for k in range(len(placed)))
        return [
            cirq.ResultDict(params=resolver, measurements={key: np.array(bits).astype(np.int8)})
            for resolver, bits in zip(resolvers, shots, strict=True)
        ]


def peak_megabytes():
    unit = 1e6 if sys.platform == "darwin" else 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def trials(tool, qubits, on_device, seed, pipe):
    """Sends None when ready, then a row for each state."""
    warnings.simplefilter("ignore")
    rng, backend, line = np.random.default_rng([seed, qubits]), AerSimulator(), None
    if on_device:
        backend = AerSimulator.from_backend(FakeAlgiers())
        line = noisy.best_line(backend, qubits)
    small = noisy.layered(1, rng)
    tool(small, Statevector(small).data, backend, line, 0)
    before = peak_megabytes()
    pipe.send(None)
    for _ in range(STATES):
        prep = noisy.layered(qubits, rng)
        ideal, start = Statevector(prep).data, time.perf_counter()
        circuits, state, reported = tool(prep, ideal, backend, line, seed_from(rng))
        took, memory = time.perf_counter() - start, peak_megabytes() - before
        truth, fidelity = ideal, 1.0
        if on_device:
            placed = noisy.on_a_line(prep, backend, line)
            rho = noisy.true_density_matrix(placed, backend.options.noise_model)
            truth, fidelity = judged(rho, ideal)
        pipe.send((circuits, took, memory, infidelity(state, truth), abs(reported - fidelity)))


def measured_rows(*case):
    context = multiprocessing.get_context("spawn")
    near, far = context.Pipe()
    child = context.Process(target=trials, args=(*case, far))
    child.start()
    far.close()
    near.recv()
    rows = []
    while len(rows) < STATES and near.poll(SECONDS):
        rows.append(near.recv())
    child.kill()
    child.join()
    return rows


def compare(on_device, seed):
    print_header(
        "Qubits", "Tool", "Circuits", "Seconds", "MB", "Infidelity", "Fidelity error", "States"
    )
    for qubits, name in itertools.product(SIZES, TOOLS):
        tool, most = TOOLS[name]
        if qubits > most:
            continue
        rows = measured_rows(tool, qubits, on_device, seed)
        if not rows:
            print(f"| {qubits} | {name} | did not finish in {SECONDS} s |", flush=True)
            continue
        (circuits, took, _, error, gap), worst = np.median(rows, axis=0), np.max(rows, axis=0)
        print(
            f"| {qubits} | {name} | {circuits:.0f} | {took:.2f} | {rows[0][2]:.0f} | "
            f"{error:.1e} ({worst[3]:.1e}) | {gap:.1e} ({worst[4]:.1e}) | {len(rows)} |",
            flush=True,
        )


# Each with the most qubits that it is given. Past those, the peers take minutes for one state.
TOOLS = {
    "qudit_tomo": (ours, 10),
    "qiskit-experiments": (qiskit_experiments, 7),
    "Cirq": (cirq_tomography, 5),
}


def noiseless(rng):
    """each SDK's own simulator; medians"""
    compare(False, seed_from(rng))


def fake_device(rng):
    """FakeAlgiers's target and noise, with readout mitigation where a tool has it; medians"""
    compare(True, seed_from(rng))


if __name__ == "__main__":
    main(noiseless, fake_device)
