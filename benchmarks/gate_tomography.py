"""Tomography of gates: errors, coverage and peers. Run: python -m benchmarks.gate_tomography"""

import os
import time
from collections import Counter

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Choi, Kraus, Operator, SuperOp, process_fidelity
from qiskit_aer import AerSimulator, noise
from qiskit_experiments.library import MitigatedProcessTomography, ProcessTomography

import qudit_tomo as tomo
from benchmarks.common import main, print_header, print_row
from qudit_tomo.experiment import to_counts
from tests.support.gates import faulty, intended, judged_gates, superoperator

# Each row makes this percentage of its runs.
RUNS = int(os.environ.get("RUNS", "100"))
FAULTS = ("none", "over-rotation", "crosstalk", "damping", "dephasing", "leakage")
MISREAD = 0.015
REPEATED = {"repeats": (1, 5, 17), "unprepared": 0.015}


def _header():
    print_header(
        *("Gate", "Fault", "Runs", "Fidelity's bias", "RMS error", "`stderr`", "Covers"),
        *("Angles cover", "Warnings"),
    )


def _row(rng, dims, gate, fault, shots, runs, **options):
    options, runs = {"misread": MISREAD} | options, max(1, runs * RUNS // 100)
    errors, stderrs, pulls, codes = judged_gates(dims, gate, fault, shots, runs, rng, **options)
    covered, warned = abs(pulls) < 2, Counter(code for run in codes for code in run)
    print_row(
        f"{gate}, {' x '.join(map(str, dims))}",
        fault + (", with repeats" if "repeats" in options else ""),
        runs,
        f"{errors.mean():+.4f}",
        f"{np.sqrt(np.mean(errors**2)):.4f}",
        f"{np.median(stderrs):.4f}",
        f"{np.mean(abs(errors) <= 2 * stderrs):.0%}",
        f"{covered.mean():.0%}",
        ", ".join(f"{count} `{code}`" for code, count in warned.items()),
    )
    return covered


def _grid(rng, dims, shots, runs, **options):
    _header()
    cells = [(gate, fault) for gate in ("controlled Z", "random") for fault in FAULTS]
    covered = np.vstack([_row(rng, dims, *cell, shots, runs, **options) for cell in cells])
    print(f"The worst angle covers in {covered.mean(axis=0).min():.1%} of all these runs.")


def two(rng):
    """the fidelity's bias, error, stderr and coverage; that of all angles and of the worst one"""
    _grid(rng, (2, 2), 24576, 100)


def repeated(rng):
    """the same for two qubits with repeats, and 1.5 % of error in each qubit's input"""
    _grid(rng, (2, 2), 24576, 40, **REPEATED)


def three(rng):
    """the same for three qubits"""
    _grid(rng, (2, 2, 2), 144_000, 60)


def four(rng):
    """the same for four qubits"""
    _grid(rng, (2, 2, 2, 2), 144_000, 20)


def hard_cases(rng):
    """the same for faults that an earlier model missed, and for which it was changed"""
    _header()
    _row(rng, (2, 2), "root iSWAP", "heating", 24576, 100)
    _row(rng, (2, 2), "controlled Z", "hidden leakage", 24576, 60)
    _row(rng, (2, 2), "controlled Z", "hidden leakage", 24576, 40, **REPEATED)
    _row(rng, (2, 2), "controlled Z", "mixed", 24576, 40, repeats=(1, 5, 17), turned=0.25)
    _row(rng, (2, 2), "controlled Z", "random jump", 24576, 60)
    _row(rng, (2, 2, 2), "controlled Z", "random jump", 144_000, 60)


def held_out(rng):
    """the same for gates and noise that played no part in choosing the model"""
    _header()
    for fault in "correlated dephasing", "midway dephasing", "early damping":
        _row(rng, (2, 2), "root iSWAP", fault, 24576, 60)
        _row(rng, (2, 2, 2), "Toffoli", fault, 144_000, 60)
    _row(rng, (2, 2), "root iSWAP", "mixed", 10**6, 60)
    _row(rng, (2,), "random", "dephasing", 24576, 100)
    _row(rng, (3,), "random", "leakage", 24576, 100)
    _row(rng, (3, 3), "controlled Z", "mixed", 144_000, 40)


def unguessed(rng):
    """the same for two qubits, with a plan that does not know the intended gate"""
    _header()
    for misread in 0, MISREAD:
        _row(rng, (2, 2), "random", "mixed", 24576, 100, guessed=False, misread=misread)


def peers(rng):
    """at equal shots: circuits, the fidelity's bias and error, the channel's, and seconds"""
    print_header(
        "Case",
        "Fit",
        "Circuits",
        "Fidelity's bias",
        "RMS error",
        "Distance of the channel",
        "Seconds",
    )
    for qubits, fault, fidelity, misread, shots, runs in (
        (2, "mixed", 0.98, 0, 24576, 12),
        (2, "mixed", 0.98, MISREAD, 24576, 12),
        (2, "damping", 0.82, 0, 24576, 12),
        (2, "random jump", 0.82, 0, 10**6, 6),
        (3, "mixed", 0.98, 0, 144_000, 2),
    ):
        rows = [_compared(qubits, fault, fidelity, misread, shots, rng) for _ in range(runs)]
        case = f"{qubits} qubits, {fault}, fidelity {fidelity}, misread {misread}, {shots:,} shots"
        for name in rows[0]:
            circuits, errors, distances, seconds = np.transpose([row[name] for row in rows])
            print(
                f"| {case if name == 'run_gate' else ''} | {name} | "
                f"{circuits[0]:.0f} | {errors.mean():+.4f} | "
                f"{np.sqrt(np.mean(errors**2)):.4f} | {distances.mean():.3f} | "
                f"{np.median(seconds):.2f} |",
                flush=True,
            )


def _compared(qubits, fault, fidelity, misread, shots, rng):
    dims, seed, model = (2,) * qubits, int(rng.integers(2**31)), noise.NoiseModel()
    gate, circuit = (
        faulty(fault, intended("random", dims, rng), dims, fidelity, rng),
        QuantumCircuit(qubits),
    )
    circuit.unitary(gate.target, range(qubits))
    # Qiskit flattens a density matrix column by column.
    error = SuperOp((gate.channel @ superoperator([gate.target.conj().T])).conj())
    circuit.append(Kraus(error), range(qubits))
    if misread:
        flips = np.array([[-2, 2], [4, -4]]) * misread / 3
        model.add_all_qubit_readout_error(np.eye(2) + flips)
    backend, true = (
        AerSimulator(noise_model=model, method="density_matrix"),
        Choi(SuperOp(gate.channel.conj())),
    )

    def judged(circuits, fit):
        start = time.process_time()
        choi = Choi(fit())
        seconds = time.process_time() - start
        found = process_fidelity(choi, Operator(gate.target), require_cp=False, require_tp=False)
        distance = abs(np.linalg.eigvalsh((choi - true).data)).sum() / 2 ** (qubits + 1)
        return circuits, found - gate.fidelity, distance, seconds

    counts = tomo.run_gate(circuit, backend, shots=shots, seed=seed).counts
    calibration = 2 * bool(misread)
    found = {
        "run_gate": judged(
            counts.plan.bases + calibration, lambda: tomo.estimate_gate(counts).choi()
        )
    }
    experiment = (MitigatedProcessTomography if misread else ProcessTomography)(circuit, backend)
    circuits = 12**qubits + calibration
    options = {"shots": -(-shots // circuits), "seed_simulator": seed, "backend_run": True}
    data = experiment.run(analysis=None, **options).block_for_results()
    for fitter in "linear_inversion", "cvxpy_gaussian_lstsq":

        def fit(fitter=fitter):
            experiment.analysis.set_options(fitter=fitter)
            done = experiment.analysis.run(data).block_for_results()
            return done.analysis_results("state", dataframe=True).iloc[0].value

        found[fitter] = judged(circuits, fit)
    found["estimate_gate"] = judged(circuits, lambda: tomo.estimate_gate(to_counts(data)).choi())
    return found


if __name__ == "__main__":
    main(two, repeated, three, four, hard_cases, held_out, unguessed, peers)
