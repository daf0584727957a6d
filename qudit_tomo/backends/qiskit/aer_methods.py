"""Which of Aer's methods can run a circuit. Left to itself it tries a state vector of any width."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any

from qiskit.circuit import QuantumCircuit

from qudit_tomo.backends.interface import Compiled
from qudit_tomo.backends.qiskit.aer_noise import is_clifford, noise_of
from qudit_tomo.backends.qiskit.compiler import Compiler, compiler_for
from qudit_tomo.backends.qiskit.ideal import ideal_gates
from qudit_tomo.backends.qiskit.preparation import IDLE, compacted
from qudit_tomo.backends.qiskit.targets import aer_method
from qudit_tomo.core.advice import option, refusal
from qudit_tomo.states import matrix_product as mps
from qudit_tomo.states.tensors import MAX_BOND, TooEntangled

QUICK_QUBITS = mps.QUICK_VECTOR_LEVELS.bit_length() - 1
# With gate noise Aer evolves a vector anew for each shot. For GHZ on a fake device, a matrix
# product state is as quick as that on 11 qubits, and ten times quicker on 16.
QUICK_NOISY_QUBITS = 12


def simulated_qubits(circuit: QuantumCircuit) -> int:
    """Count the qubits that can bear on a measurement. Aer drops the others."""
    needed: set[Any] = set()
    for step in reversed(circuit.data):
        if step.name not in IDLE and (step.clbits or not needed.isdisjoint(step.qubits)):
            needed.update(step.qubits)
    return len(needed)


class Methods:
    """The simulation methods of one `AerSimulator`. One that the user chose is never changed."""

    def __init__(self, backend: Any) -> None:
        self.backend, self.chosen = backend, aer_method(backend)
        self._compilers: dict[str, Compiler] = {}
        # By the id of a circuit, which is held so that no other can take that id.
        self._known: dict[int, tuple[QuantumCircuit, tuple[QuantumCircuit, str | None]]] = {}
        self._fits: dict[Hashable, bool] = {}

    def runnable(self, compiled: Compiled) -> tuple[QuantumCircuit, str | None]:
        """Give the circuit, and the method that it needs if not Aer's own choice.

        Raises ValueError if none can run it.
        """
        if id(compiled.circuit) not in self._known:
            self._known[id(compiled.circuit)] = compiled.circuit, self._runnable(compiled)
        return self._known[id(compiled.circuit)][1]

    def _runnable(self, compiled: Compiled) -> tuple[QuantumCircuit, str | None]:
        circuit, noise = compiled.circuit, self.backend.options.noise_model
        if self.chosen == "stabilizer" and not self._clifford_noise:
            raise refusal(
                "Aer's stabilizer method takes only Pauli, reset and readout noise; use "
                f"{option('method', 'matrix_product_state')}."
            )
        width = simulated_qubits(circuit)
        if self.chosen != "automatic":
            if self.chosen in ("statevector", "density_matrix") and width > self._most(self.chosen):
                raise refusal(
                    f"Aer's {self.chosen} method holds {self._most(self.chosen)} qubits in this "
                    f"memory, but the circuit needs {width}; use {option('method', 'automatic')}."
                )
            return circuit, None
        if width <= (QUICK_NOISY_QUBITS if noise_of(noise).gates else QUICK_QUBITS):
            return circuit, None
        # Translating a circuit would change the gates that a noise model acts on.
        for method in ("stabilizer", "matrix_product_state"):
            compiler = self._compiler(method)
            try:
                ready = compiler.checked(circuit if noise else compiler.translated(circuit))
            except ValueError:
                continue
            if self._clifford_noise if method == "stabilizer" else self._low_bond(compiled, width):
                return ready, method
        if width > self._most("statevector"):
            raise ValueError(
                f"Aer cannot run this circuit on {width} qubits: it is too wide for a state "
                "vector, not a Clifford circuit, and too entangled for a matrix product state. "
                "Give a backend that can run it."
            )
        return circuit, None

    def check_unaided(self, compiled: Compiled) -> None:
        """Refuse what would fail behind a sampler, which passes on no method."""
        circuit, method = self.runnable(compiled)
        # Aer finds the stabilizer method by itself for gates that it knows by name.
        found = method is None or (method == "stabilizer" and circuit == compiled.circuit)
        if not found and (width := simulated_qubits(circuit)) > self._most("statevector"):
            raise refusal(
                f"This sampler would try a state vector of {width} qubits; give its AerSimulator "
                f"{option('method', method)}, or pass that simulator itself as the backend."
            )

    @cached_property
    def _clifford_noise(self) -> bool:
        return is_clifford(self.backend.options.noise_model)

    def _compiler(self, method: str) -> Compiler:
        from qiskit_aer import AerSimulator

        if method not in self._compilers:
            self._compilers[method] = compiler_for(AerSimulator(method=method))
        return self._compilers[method]

    def _most(self, method: str) -> int:
        return int(self._compiler(method).backend.num_qubits)

    def _low_bond(self, compiled: Compiled, width: int) -> bool:
        """Try whether a matrix product state can hold the circuit.

        With feed-forward there is no trial, and only the width decides.
        """
        joint = [step for step in compiled.circuit.data if len(step.qubits) > 1]
        # One-qubit gates change no bond, so the settings of a preparation share their answer.
        key = compiled.decoding.get("prep"), len(joint)
        vector_fits = width <= self._most("statevector")
        if key not in self._fits:
            used = compacted(compiled.circuit, [])[0]
            gates = used.remove_final_measurements(inplace=False)
            ideal = ideal_gates(gates, range(gates.num_qubits), {})
            self._fits[key] = ideal is not None or not vector_fits
            if ideal is not None:
                # A gate costs about 256 bond^3 operations, and 2^width on a vector.
                quick = min(mps.QUICK_BOND, 2 ** ((width - 8) // 3))
                bond = quick if vector_fits else MAX_BOND
                try:
                    mps.MatrixProductState(ideal.shape, bond).after(ideal.steps)
                except TooEntangled:
                    self._fits[key] = False
        return self._fits[key]
