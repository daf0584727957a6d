"""`Design`: the settings that measure one target's fidelity, and how each outcome counts."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qudit_tomo.certification.scores import Score
from qudit_tomo.core.advice import option, refusal
from qudit_tomo.core.arrays import Array
from qudit_tomo.core.encoding import EncodedRegister
from qudit_tomo.core.register import Register
from qudit_tomo.synthesis import Setting, product_setting

# The spread of fewer draws says too little about the error of their mean.
MIN_DRAWS = 5
# Shots are shared out for a fidelity in the middle of those that people publish.
EXPECTED_FIDELITY = 0.9
# No setting gets much less than this part of an equal share, in case that guess is far out.
LEAST_SHARE = 0.25
# The standard deviation of a shot that scores 1 or 0 at that fidelity.
PASS_SPREAD = math.sqrt(EXPECTED_FIDELITY * (1 - EXPECTED_FIDELITY))
# What a shot of calibration adds, beside `Design.spreads`. With 1 % readout errors it gives GHZ a
# third of the shots for calibration and W a tenth, near the best for each from 6 to 150 qubits.
CALIBRATION_SPREAD = 0.25

# The rows are the bras of outcomes 0 and 1, for X, Y and Z.
PAULI_BASES = np.array([[[1, 1], [1, -1]], [[1, -1j], [1, 1j]], np.sqrt(2) * np.eye(2)]) / 2**0.5


class Draws(NamedTuple):
    """The last settings of a design, where they are independent draws from one distribution.

    Attributes:
        weight: The part of a perfect state's fidelity that they measure.
        controls: Shape (draws, features). Each feature has mean 0 over the distribution. The first
            is the target's own mean score in that setting, less `weight`; the others tell how
            likely errors would move it.
        exposure: The part of `weight` that a coherent error moves to first order in its angle.
    """

    weight: float
    controls: Array
    exposure: float = 0.0


NO_DRAWS = Draws(0.0, np.zeros((0, 1)))


@dataclass(frozen=True, eq=False)
class Design:
    """For any density matrix, the fidelity is the expectation of

        (sum of the fixed settings' mean scores) + (average of the drawn settings' mean scores).

    Attributes:
        target: Its name in a report, such as "a GHZ state".
        separable_limit: The highest fidelity of a state that is separable across some cut.
        bases: For each wire, the bra of each outcome in each setting, shape (settings, outcomes,
            levels). Outcomes that the target never gives are left out.
        scores: For each setting, the fixed ones first.
        spreads: The standard deviation that one shot of each is expected to add to the fidelity.
        qudits: The levels of each qudit that the wires hold, site 0 first, if they are qubits that
            hold any. Where such a qudit can leak, the first setting reads the levels as they are.
        little_endian: Whether site 0 of those is on wire 0.
        schmidt_weights: The target's squared Schmidt coefficients, if it is of two qudits.
    """

    target: str
    separable_limit: float
    bases: tuple[Array, ...]
    scores: tuple[Score, ...]
    spreads: Array
    draws: Draws
    qudits: tuple[int, ...] = ()
    little_endian: bool = False
    schmidt_weights: tuple[float, ...] = ()

    @property
    def sites(self) -> Register:
        """The qubits or qudits that the target is a state of."""
        wires = Register.of_wires(self.shape, self.little_endian)
        if not self.qudits:
            return wires
        return EncodedRegister.on(wires, Register(self.qudits, self.little_endian).shape)

    @property
    def measures_leakage(self) -> bool:
        """Whether the first setting is for the leakage alone, and scores nothing."""
        return any(levels.bit_count() > 1 for levels in self.qudits)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(wire.shape[-1] for wire in self.bases)

    @property
    def labels(self) -> list[str]:
        return [f"F{index}" for index in range(len(self.scores))]

    @property
    def fingerprint(self) -> str:
        """Tells these settings from all others."""
        bases = b"".join(wire.astype("<c16").tobytes() for wire in self.bases)
        return hashlib.sha256(bases).hexdigest()[:16]

    @property
    def weights(self) -> Array:
        """The weight of each setting's mean score in the fidelity."""
        drawn = len(self.draws.controls)
        return np.append(np.ones(len(self.scores) - drawn), np.ones(drawn) / max(drawn, 1))

    @property
    def calibration_share(self) -> float:
        return min(0.5, CALIBRATION_SPREAD / (CALIBRATION_SPREAD + float(self.spreads.sum())))

    def settings(self) -> list[Setting]:
        return [
            product_setting(label, [_rotation(wire[index]) for wire in self.bases])
            for index, label in enumerate(self.labels)
        ]

    def shots(self, total: int) -> list[int]:
        """Divide at most `total` shots in proportion to the spreads (Neyman's allocation).

        Each is one number times a power of two, which costs at most 6 % of the standard error and
        lets a device that wants equal shots take them in few jobs.
        """
        wanted = np.maximum(self.spreads, LEAST_SHARE * self.spreads.mean())
        units = 2 ** np.round(np.log2(wanted / wanted.min())).astype(np.int64)
        return [int(unit) * (total // int(units.sum())) for unit in units]


def _rotation(bras: Array) -> Array | None:
    """Complete `bras` to a unitary, or give None if reading the level does the same."""
    outcomes, levels = bras.shape
    if np.abs(bras[~np.eye(outcomes, levels, dtype=bool)]).max() < 1e-12:
        return None
    if outcomes == levels:
        return bras
    if levels == 2:
        # With no phase of its own, which would stop it being a Clifford gate.
        bra = bras[0] / np.sign(bras[0, np.abs(bras).argmax()])
        return np.array([bra, bra[::-1].conj() * [-1, 1]])
    return np.vstack([bras, np.linalg.svd(bras)[2][outcomes:]])


def qubit_bases(bras: Array, frames: Sequence[Array] | Array) -> tuple[Array, ...]:
    """Make `Design.bases` from bras (settings, qubits, 2, 2) and each qubit's frame."""
    return tuple(bras[:, qubit] @ frame.conj().T for qubit, frame in enumerate(frames))


def check_draws(draws: int) -> int:
    if draws < MIN_DRAWS:
        raise refusal(
            f"This target needs {MIN_DRAWS - draws} more circuits than {option('settings')} "
            "allows; raise it. The default, 100, suits every target."
        )
    return draws
