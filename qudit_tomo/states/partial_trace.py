"""The state of a few wires of a circuit, which may be too wide for a state vector."""

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.states.circuit_terms import MAX_FACTORISATIONS
from qudit_tomo.states.gates import IdealCircuit, Step, is_unitary
from qudit_tomo.states.matrix_product import MatrixProductState
from qudit_tomo.states.tensors import MAX_BOND, TooEntangled


def reduced_matrix(circuit: IdealCircuit, measured: int) -> Array | None:
    """Give the density matrix of the first `measured` wires, or None if that takes too long.

    Its trace is the probability that any post-selection passes.
    """
    chain = MatrixProductState(circuit.shape, MAX_BOND, in_line=False)
    # These bring in any measured wire that no gate touches.
    idle = [Step(np.eye(circuit.shape[wire]), (wire,)) for wire in range(measured)]
    try:
        for step in _light_cone(circuit.steps, measured) + idle:
            chain.apply(*step)
            if chain.work > MAX_FACTORISATIONS:
                return None
        root = chain.reduced_root(range(measured))
    except TooEntangled:
        return None
    return np.asarray(root @ root.conj().T)


def _light_cone(steps: list[Step], measured: int) -> list[Step]:
    """Drop the gates that cannot bear on the measured wires. A post-selection always can."""
    reached, kept = set(range(measured)), []
    for step in reversed(steps):
        if not (reached.isdisjoint(step.wires) and is_unitary(step.matrix)):
            reached.update(step.wires)
            kept.append(step)
    return kept[::-1]
