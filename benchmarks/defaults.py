"""What `run` gives with no options, and with `precision`. Run: python -m benchmarks.defaults

GM is the Gill-Massar limit (d - 1) / N for N shots in all. Rows marked "auto" use the intended
state to choose their bases; the others are blind.
"""

import time

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_experiments.library import MitigatedStateTomography, StateTomography
from qiskit_ibm_runtime.fake_provider import FakeAlgiers

import qudit_tomo as tomo
from benchmarks import noisy_circuits as noisy
from benchmarks.common import main, print_header, print_row
from qudit_tomo.counts.rounds import Measured
from qudit_tomo.files.count_records import plan_from_json
from qudit_tomo.runner.tomography import Tomography
from tests.helpers import cirq_prep, qiskit_prep
from tests.support.draws import measured, measured_mixture, seed_from
from tests.support.noisy_grid import preparation
from tests.support.reference import infidelity
from tests.support.states import haar, mixed, named_states

SHOTS = 3 * 8192
RUNS = 60


def row(name, results, states):
    errors = np.array([infidelity(r.state, s) for r, s in zip(results, states, strict=True)])
    limits = (len(states[0]) - 1) / SHOTS
    covered = errors <= [result.infidelity_bound for result in results]
    warned = np.array([bool(result.warnings) for result in results])
    print(
        f"| {name} | {np.median(errors) / limits:.2f} | {errors.max() / limits:.1f} | "
        f"{covered.mean():.0%} | {warned.sum()} of {len(warned)} |",
        flush=True,
    )


HEADINGS = "Case", "Median infidelity, GM", "Worst, GM", "Bound holds", "Runs that warn"


def auto(rng):
    """one noiseless Cirq qudit, Haar states, three circuits"""
    print_header(*HEADINGS)
    for dimension in (8, 30, 100):
        states = [haar(dimension, rng) for _ in range(RUNS)]
        runs = [tomo.run(cirq_prep(s, (dimension,)), seed=seed_from(rng)) for s in states]
        row(f"d = {dimension}, `auto`", runs, states)
        few = states[:5]
        blind = [tomo.estimate(measured(tomo.Plan(dimension), s, 8192, rng)) for s in few]
        row(f"d = {dimension}, fixed trees", blind, few)


def qubits(rng):
    """noiseless Aer: named states, a circuit that fixed trees miss, and where adapting stops"""
    print_header(*HEADINGS)
    prep = QuantumCircuit(3)
    prep.u(1, 0.4, 0, 0)
    prep.cx(0, 1)
    prep.ry(0.8, 2)
    runs = [tomo.run(prep, seed=seed_from(rng)) for _ in range(40)]
    row("`u`, `cx` and `ry` on 3 qubits, `auto`", runs, [Statevector(prep).data] * 40)
    for size in (2, 3, 4, 5):
        states = list(named_states(size, ghz_phases=4).values())
        runs = [tomo.run(qiskit_prep(state), seed=seed_from(rng)) for state in states]
        row(f"Named states on {size} qubits, `auto`", runs, states)
    ratios = {}
    for size in (6, 8):
        preps = [noisy.layered(size, rng) for _ in range(2)]
        states, seconds = [Statevector(prep).data for prep in preps], []
        for plans in (map(tomo.Plan.for_state, states), [tomo.Plan(2**size, scheme="local")] * 2):
            start = time.process_time()
            runs = [tomo.run(p, plan=plan, seed=1) for p, plan in zip(preps, plans, strict=True)]
            seconds.append(time.process_time() - start)
            row(f"Layered on {size} qubits, `{runs[0].scheme}`", runs, states)
        ratios[size] = seconds[0] / seconds[1]
    for size, ratio in ratios.items():
        print(f"On {size} qubits, adapted trees take {ratio:.1f} times as long as local bases.")


def wrong_circuit(rng):
    """bases adapted to one Haar state, on a device that makes another"""
    print_header("d", "Overlap", "Median, GM", "Bound holds", "Warn", "Missed tenfold in silence")
    for dimension in (8, 30):
        for overlap in (0.9, 0.5, 0):
            rows = []
            for _ in range(20):
                meant, other = haar(dimension, rng), haar(dimension, rng)
                other -= meant * np.vdot(meant, other)
                made = overlap**0.5 * meant + (1 - overlap) ** 0.5 * other / np.linalg.norm(other)
                result = tomo.estimate(measured(tomo.Plan.for_state(meant), made, 8192, rng))
                error = infidelity(result.state, made)
                rows.append((error, result.infidelity_bound, bool(result.warnings)))
            errors, bounds, warned = np.transpose(rows)
            print(
                f"| {dimension} | {overlap} | {np.median(errors) * SHOTS / (dimension - 1):.1f} | "
                f"{np.mean(errors <= bounds):.0%} | {warned.mean():.0%} | "
                f"{np.sum((errors > 10 * bounds) & (warned == 0))} of 20 |",
                flush=True,
            )


def noisy_qubits(rng):
    """three qubits of FakeAlgiers, layered circuits, no options; calibration is within 24,576 shots
    for us, and beyond them for the mitigated peer"""
    backend = AerSimulator.from_backend(FakeAlgiers())
    line, rows = noisy.best_line(backend, 3), {}
    for _ in range(8):
        prep = noisy.layered(3, rng)
        ideal, placed = Statevector(prep).data, noisy.on_a_line(prep, backend, line)
        rho = noisy.true_density_matrix(placed, backend.options.noise_model)
        result = tomo.run(placed, backend, seed=seed_from(rng))
        found = {"qudit_tomo": (result.state, result.fidelity(ideal).value)}
        for peer in (StateTomography, MitigatedStateTomography):
            options = {"shots": SHOTS // 27, "seed_simulator": seed_from(rng), "backend_run": True}
            data = peer(prep, backend, line[:3]).run(**options).block_for_results()
            fitted = data.analysis_results("state", dataframe=True).iloc[0].value.data
            found[peer.__name__] = np.linalg.eigh(fitted)[1][:, -1], ideal.conj() @ fitted @ ideal
        for name, (state, fidelity) in found.items():
            error = infidelity(state, np.linalg.eigh(rho)[1][:, -1])
            rows.setdefault(name, []).append((error, abs(fidelity - ideal.conj() @ rho @ ideal)))
    print_header("Tool", "Median infidelity of the state", "Median error of the fidelity")
    for name, values in rows.items():
        print("| {} | {:.1e} | {:.1e} |".format(name, *np.median(values, axis=0)))


def noisy_gates(rng):
    """no options, 0.75 % depolarising noise on each CX, 8 runs"""
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.0075, 2), "cx")
    print_header("State", "Scheme", "True fidelity", "RMS error", "`stderr`", "Covers", "Warn")
    for family, size in [*(("ghz", size) for size in range(4, 8)), ("cluster", 8), ("ansatz", 8)]:
        prep, backend = preparation(family, size), AerSimulator(noise_model=model)
        ideal, rho = Statevector(prep).data, noisy.true_density_matrix(prep, model)
        runs = [tomo.run(prep, backend, seed=seed_from(rng)) for _ in range(8)]
        true = np.vdot(ideal, rho @ ideal).real
        values, stderrs = np.transpose([tuple(run.fidelity(prep)) for run in runs])
        figures = true, np.sqrt(np.mean((values - true) ** 2)), np.median(stderrs)
        print_row(
            f"{family}, {size} qubits",
            runs[0].scheme,
            *(f"{figure:.4f}" for figure in figures),
            f"{sum(abs(values - true) <= 2 * stderrs)} of 8",
            sum(bool(run.warnings) for run in runs),
        )


def _in_rounds(policy, rho, rng):
    """What the runner does with a policy, with counts drawn from `rho`."""
    rounds, spent, number = {}, 0, 0
    while round_ := policy.next_round(done := [_measured(*one) for one in rounds.values()], spent):
        plan, shots = plan_from_json(round_.plan), sum(round_.shots.values())
        table = measured_mixture(plan, rho, shots // plan.bases, rng).table
        rounds[plan] = round_, table + rounds.get(plan, (None, 0))[1]
        spent, number = spent + shots, number + 1
    return policy.outcome(done, ()), spent, number


def _measured(round_, table):
    return Measured(round_, [dict(enumerate(counts.tolist())) for counts in table])


def _hindsight(plan, rho, precision, rng):
    """The fewest shots, on a ladder of steps of 10 %, at which one growing run has the bound."""
    counts, spent = None, 0
    shots = int(0.5 * (plan.dimension - 1) / precision / plan.bases)
    while True:
        more = measured_mixture(plan, rho, shots - spent, rng)
        counts, spent = more if counts is None else counts + more, shots
        if tomo.estimate(counts).infidelity_bound <= precision:
            return shots * plan.bases
        shots = int(shots * 1.1) + 1


def precision(rng):
    """shots spent, over those that hindsight needs with the first round's bases"""
    print_header("Case", "`precision`", "Rounds", "Over hindsight: median", "Worst", "Bound holds")
    ghz = named_states(4)["GHZ 1/8"]
    cases = [
        ("Haar, d = 8, auto", lambda: haar(8, rng), None, 0, 1e-3),
        ("Haar, d = 30, auto", lambda: haar(30, rng), None, 0, 1e-2),
        ("Haar, 3 qubits, local, 5 % white noise", lambda: haar(8, rng), "local", 0.05, 1e-3),
        ("GHZ, 4 qubits, local", lambda: ghz, "local", 0, 1e-3),
    ]
    for name, draw, scheme, noise, wanted in cases:
        rows, ratios = [], []
        for trial in range(30):
            state = draw()
            rho = mixed(state, "white noise", noise, rng)
            plan = tomo.Plan(len(state), scheme=scheme) if scheme else tomo.Plan.for_state(state)
            policy = Tomography(plan, 10**7, precision=wanted, adapts=not scheme)
            result, spent, rounds = _in_rounds(policy, rho, rng)
            rows.append((rounds, infidelity(result.state, state) <= result.infidelity_bound))
            if trial < 6:
                ratios.append(spent / _hindsight(plan, rho, wanted, rng))
        rounds, covered = np.transpose(rows)
        print(
            f"| {name} | {wanted:g} | {np.median(rounds):.0f} | {np.median(ratios):.2f} | "
            f"{max(ratios):.2f} | {covered.mean():.0%} |",
            flush=True,
        )


if __name__ == "__main__":
    main(auto, qubits, wrong_circuit, noisy_qubits, noisy_gates, precision)
