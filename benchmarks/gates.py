"""Two-qubit gates per tree circuit, with all qubits coupled. Run: python -m benchmarks.gates"""

import qudit_tomo as tomo
from benchmarks.common import main, print_header
from tests.support.costs import cx_count, qiskit_cx_count
from tests.support.states import haar


def gates(rng):
    """CX gates in one tree circuit"""
    print_header("d", "Default bases", "Adapted bases", "Qiskit's synthesis of the matrix")
    for size in (3, 4, 5, 7, 8, 12, 16, 30, 32, 64, 128, 256, 1024):
        plan, adapted = tomo.Plan(size), tomo.Plan.for_state(haar(size, rng))
        baseline = qiskit_cx_count(plan) if size <= 128 else ""
        print(f"| {size} | {cx_count(plan)} | {cx_count(adapted)} | {baseline} |")


if __name__ == "__main__":
    main(gates)
