"""A tree that follows the bits: turn qubit k only if all the qubits below it are 1."""

from collections.abc import Sequence

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.measurements import TreeBasis
from qudit_tomo.synthesis.gates import CX, HADAMARD, Gate, QubitGate
from qudit_tomo.synthesis.multiplexer import Stage, chain, identity_blocks

# From this many controls k, 16 k - 40 CX beat the multiplexer's 2^k - 1.
LINEAR_CONTROLS = 6


def cascade(tree: TreeBasis) -> list[Gate]:
    gates: list[Gate] = []
    for wire, bras in enumerate(tree.rotations):
        if wire < LINEAR_CONTROLS:
            blocks = identity_blocks(wire + 1)
            blocks[-1] = bras[..., 0]
            gates += chain([Stage(wire, blocks)], wire + 1)
        else:
            # Where the controls are not all 1 this leaves a diagonal, which is never seen.
            theta, _, lam = QubitGate(wire, bras[..., 0]).euler_angles()
            gates += [QubitGate(wire, _rz(lam)), *_controlled_ry(theta, range(wire), wire)]
    return gates


def _ry(angle: float) -> Array:
    cosine, sine = np.cos(angle / 2), np.sin(angle / 2)
    return np.array([[cosine, -sine], [sine, cosine]], complex)


def _rz(angle: float) -> Array:
    return np.diag(np.exp([-0.5j * angle, 0.5j * angle]))


def _controlled_ry(angle: float, controls: Sequence[int], target: int) -> list[Gate]:
    """Build a controlled Ry.

    Each half of the controls flips the target, borrowing the other half (Vale et al., 2023).
    """
    first, second = controls[: len(controls) // 2], controls[len(controls) // 2 :]
    return 2 * [
        *_flip(first, second, target),
        QubitGate(target, _ry(-angle / 4)),
        *_flip(second, first, target),
        QubitGate(target, _ry(angle / 4)),
    ]


def _flip(controls: Sequence[int], borrowed: Sequence[int], target: int) -> list[Gate]:
    """Flip `target` if three or more controls are 1, up to phases on the other wires."""
    helpers = borrowed[: len(controls) - 2]
    toggle = _toggle(controls[:-1], helpers)
    return [
        *_toffoli(controls[-1], helpers[-1], target, 1),
        *toggle,
        *_toffoli(controls[-1], helpers[-1], target, -1),
        *toggle,
    ]


def _toggle(controls: Sequence[int], helpers: Sequence[int]) -> list[Gate]:
    """Flip the last helper if all controls are 1, up to phases. Done twice, it undoes itself."""
    target = helpers[-1]

    def side(sign: int) -> list[Gate]:
        quarter = QubitGate(target, _ry(sign * np.pi / 4))
        return [quarter, CX(controls[-1], target), quarter]

    if len(helpers) == 1:
        return [*side(1), CX(controls[0], target), *side(-1)]
    link = CX(helpers[-2], target)
    return [*side(1), link, *_toggle(controls[:-1], helpers[:-1]), link, *side(-1)]


def _toffoli(first: int, second: int, target: int, sign: int) -> list[Gate]:
    """Build a Toffoli gate but for a phase on its controls, in four CX."""
    gates: list[Gate] = [QubitGate(target, HADAMARD)]
    for control, direction in ((first, 1), (second, -1)) * 2:
        gates += [QubitGate(target, _rz(sign * direction * np.pi / 4)), CX(control, target)]
    return [*gates, QubitGate(target, HADAMARD)]
