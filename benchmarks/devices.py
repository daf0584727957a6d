"""Reported against true fidelity on noisy simulators. Run: python -m benchmarks.devices"""

import numpy as np
from qiskit import transpile
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeAlgiers, FakeKingston, FakeManilaV2, FakeTorino

import qudit_tomo as tomo
from benchmarks import noisy_circuits as noisy
from benchmarks.common import main, print_header, seconds
from benchmarks.noisy_states import HEADINGS, RUNS, print_verdicts
from tests.support.coverage import verdict
from tests.support.draws import seed_from
from tests.support.noisy_grid import preparation
from tests.support.reference import infidelity


def errors_of(result, ideal, rho):
    """Reported less true fidelity, and the infidelity to the true dominant eigenvector."""
    gap = result.fidelity(ideal).value - np.vdot(ideal, rho @ ideal).real
    return gap, infidelity(result.state, np.linalg.eigh(rho)[1][:, -1])


def defaults(rng):
    """run(prep, backend) on 4 qubits of two fake devices, and the same counts unmitigated"""
    print_header(*HEADINGS)
    for device in (FakeManilaV2(), FakeAlgiers()):
        backend, places = AerSimulator.from_backend(device), noisy.best_line(device, 4)
        found = {"mitigated": [], "unmitigated": []}
        for family in ("ghz", "w", "cluster", "plus", "ansatz"):
            for run in range(RUNS):
                prep = preparation(family, 4, run)
                ideal, placed = Statevector(prep).data, noisy.on_a_line(prep, device, places)
                rho = noisy.true_density_matrix(placed, backend.options.noise_model)
                result = tomo.run(placed, backend, seed=seed_from(rng))
                raw = tomo.estimate(result.counts.with_readout(None))
                found["mitigated"].append(verdict(result, ideal, rho))
                found["unmitigated"].append(verdict(raw, ideal, rho))
        for name, runs in found.items():
            print_verdicts(f"{device.name}, {name}", runs)


def tree_under_noise(rng):
    """1.2 % CX and 1 to 3 % readout error, three fixed trees, 8192 shots each, 40 random states"""
    for qubits in (2, 3, 4):
        rows = {False: [], True: []}
        for _ in range(40):
            prep, backend = noisy.layered(qubits, rng), noisy.noisy_aer(qubits, rng)
            ideal = Statevector(prep).data
            rho = noisy.true_density_matrix(prep, backend.options.noise_model)
            plan = tomo.Plan(2**qubits)
            counts = tomo.collect(plan, prep, backend, mitigate=True, seed=seed_from(rng))
            for mitigate, found in rows.items():
                result = tomo.estimate(counts if mitigate else counts.with_readout(None))
                if not result.warnings:
                    found.append(errors_of(result, ideal, rho))
        for mitigate, found in rows.items():
            gap, error = np.max([(0, 0), *found], axis=0)
            wrong = sum(row[1] > 0.05 for row in found)
            print(
                f"{qubits} qubits, mitigate={mitigate}: {40 - len(found)} warn; of the rest, "
                f"{wrong} have an infidelity over 0.05 (worst {error:.3f}), and the fidelity is "
                f"at most {gap:.3f} too high"
            )


def schemes(rng):
    """FakeKingston's noise, mitigated, 8192 shots per basis, 2 GHZ and 4 random states"""
    print_header(
        "Qubits", "Scheme", "Fidelity error: median", "Worst", "Infidelity: median", "Worst", "Warn"
    )
    device = FakeKingston()
    # The fake device's own sampler builds this same noise model anew for every job.
    backend = AerSimulator.from_backend(device)
    places = noisy.best_line(device, 5)
    for qubits in (2, 3, 4, 5):
        rows = {"local": [], "tree": [], "dynamic": []}
        for make in [noisy.ghz] * 2 + [noisy.layered] * 4:
            prep = make(qubits, rng)
            ideal, placed = Statevector(prep).data, noisy.on_a_line(prep, device, places)
            rho = noisy.true_density_matrix(placed, backend.options.noise_model)
            for scheme, found in rows.items():
                result = tomo.run(
                    placed, backend, scheme=scheme, mitigate=True, seed=seed_from(rng)
                )
                found.append((*errors_of(result, ideal, rho), len(result.warnings)))
        for scheme, found in rows.items():
            gaps, errors, warned = np.transpose(found)
            print(
                f"| {qubits} | {scheme} | {np.median(abs(gaps)):.3f} | {max(gaps, key=abs):+.3f} | "
                f"{np.median(errors):.1e} | {errors.max():.1e} | {(warned > 0).sum()}/6 |",
                flush=True,
            )


def speed_of_a_fake(rng):
    """a default run of 5 qubits on FakeTorino, against one bare job of one circuit on it"""
    prep = noisy.layered(5, rng)
    measured = transpile(prep.measure_all(inplace=False), FakeTorino())
    # The first call of each kind loads the transpiler's plugins and the estimator.
    tomo.run(prep, FakeManilaV2())
    calls = {
        "SamplerV2.run": lambda: SamplerV2(FakeTorino()).run([measured]).result(),
        "backend.run": lambda: FakeTorino().run(measured).result(),
        "tomo.run": lambda: tomo.run(prep, FakeTorino()),
        "tomo.run, seeded": lambda: tomo.run(prep, FakeTorino(), seed=1),
    }
    times = {name: seconds(call, 2) for name, call in calls.items()}
    for name, took in times.items():
        print(f"{name}: {took:.1f} s = {took / times['SamplerV2.run']:.2f} bare jobs")


if __name__ == "__main__":
    main(defaults, tree_under_noise, schemes, speed_of_a_fake)
