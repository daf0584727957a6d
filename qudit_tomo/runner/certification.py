"""`certify`: the fidelity to a known target, through the runner that `run` uses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from qudit_tomo.backends.interface import Program
from qudit_tomo.certification.certificate import Certificate, certificate_from
from qudit_tomo.certification.design import Design
from qudit_tomo.certification.targets import recognised, target_digest
from qudit_tomo.core import checks
from qudit_tomo.core.disk import PathLike
from qudit_tomo.core.threads import one_thread
from qudit_tomo.data.rounds import Measured, Round
from qudit_tomo.files.certificate_records import design_from_json, design_to_json
from qudit_tomo.files.records import Record
from qudit_tomo.runner.campaign import Campaign
from qudit_tomo.runner.job import Job
from qudit_tomo.runner.options import RunOptions
from qudit_tomo.runner.policy import Policy, Request
from qudit_tomo.synthesis import Setting

SHOTS, SETTINGS = 24576, 100
MAX_SHOTS, MAX_SETTINGS = 10**9, 2000
# Fewer shots take fewer settings. After the smallest share and a calibration, each still has two.
SHOTS_PER_SETTING = 32
MIN_SHOTS = 8 * SHOTS_PER_SETTING


@dataclass(frozen=True)
class CertificationPolicy(Policy):
    """One round, of a design that was drawn beforehand."""

    kind = "certify"
    design: Design
    shots: int

    @property
    def calibration_share(self) -> float:
        return self.design.calibration_share

    def to_json(self) -> Record:
        return {"design": design_to_json(self.design), "shots": self.shots}

    @classmethod
    def from_json(cls, record: Record) -> Self:
        return cls(design_from_json(record["design"]), record["shots"])

    def next_round(self, done: Sequence[Measured], spent: int) -> Round | None:
        if done:
            return None
        shots = dict(zip(self.design.labels, self.design.shots(self.shots), strict=True))
        return Round(shots, self.design.fingerprint)

    def settings(self, round_: Round, shape: Sequence[int]) -> list[Setting]:
        return self.design.settings()

    def outcome(self, done: Sequence[Measured], shape: Sequence[int]) -> Certificate:
        (seen,) = done
        with one_thread():
            return certificate_from(self.design, seen.tallies, seen.readout, seen.calibration)


@dataclass(frozen=True)
class CertificationRequest(Request):
    target: Any
    shots: int
    settings: int
    options: RunOptions

    def __post_init__(self) -> None:
        for name, least, most in ("shots", MIN_SHOTS, MAX_SHOTS), ("settings", 1, MAX_SETTINGS):
            checked = checks.whole_number(name, getattr(self, name), least, most)
            object.__setattr__(self, name, checked)

    def identity(self, programs: Sequence[Program]) -> Record:
        stored = self.options.checkpoint is not None and self.target is not None
        return {
            "verb": "certify",
            "shots": self.shots,
            "settings": self.settings,
            "target": target_digest(self.target) if stored else None,
        }

    def policy(self, program: Program) -> CertificationPolicy:
        mitigate = self.options.mitigate
        calibrates = mitigate is True or (mitigate is None and program.noise.readout)
        calibrations = max(program.shape) * calibrates
        if calibrations >= self.settings:
            raise ValueError(
                f"settings={self.settings} leaves no circuit for the state, since calibrating the "
                f"readout takes {calibrations}; raise it, or give mitigate=False."
            )
        most = min(self.settings - calibrations, self.shots // SHOTS_PER_SETTING)
        # A stream of its own, so that the draw shares nothing with a simulator's seed.
        rng = np.random.default_rng(self.options.seed).spawn(1)[0]
        with one_thread():
            target = recognised(self.target, program, self.options.qubits, most)
            return CertificationPolicy(target.design(rng), self.shots)


def certification_campaign(
    prep: Any,
    backend: Any = None,
    *,
    target: Any = None,
    shots: int = SHOTS,
    settings: int = SETTINGS,
    **shared: Any,
) -> Campaign:
    """`certify`, checked and compiled, with nothing sent."""
    options = RunOptions(**shared)
    return Campaign(
        [prep], backend, CertificationRequest(target, shots, settings, options), options
    )


def certify(
    prep: Any,
    backend: Any = None,
    *,
    target: Any = None,
    shots: int = SHOTS,
    settings: int = SETTINGS,
    qubits: Sequence[Any] | None = None,
    mitigate: Any = None,
    seed: int | None = None,
    checkpoint: PathLike | None = None,
    postselect: Mapping[Any, int] | None = None,
    physical_qubits: Sequence[Any] | None = None,
    job_shots: int | None = None,
) -> Certificate:
    """Measure the fidelity to a known pure state, with one-qubit gates and no model of the state.

    The target can be any state of up to 10 qubits, or of qudits with up to 256 levels in all. On up
    to 150 qubits it can be the state of a Clifford circuit, GHZ with any phase, or W. `preview` and
    `submit` take the same options, with `certify=True`.

    Args:
        prep: A Qiskit or Cirq circuit. It is not changed.
        backend: A backend or sampler of the same SDK. None takes its simulator.
        target: A circuit of the same SDK, a state vector or {level: amplitude}, for the measured
            qubits. None takes the state that `prep` is meant to make.
        shots: The most to spend in all, calibration included.
        settings: The most circuits to use, calibration included.
        qubits: The qubits that hold the state, in the SDK's own order. None takes all.
        mitigate: True calibrates the readout and corrects for it, False does neither, and None
            does so wherever readout may be noisy. Or give your own `matrix[read, prepared]` for
            each qubit, the least significant first; those are taken as exact.
        seed: Makes the draw of the settings, and a simulator's counts, repeatable.
        checkpoint: A file that records the settings, jobs and results. Repeat the call to resume.
        postselect: Keep the shots in which these classical bits, registers or keys have these
            values.
        physical_qubits: Where on the device the preparation's qubits go.
        job_shots: The most shots for one circuit of a job.

    Raises:
        ValueError: The target is of none of those kinds. No shot has been spent.
        TomographyError: A job failed. The error carries the job ids and what was measured.

    Examples:
        >>> from qiskit import QuantumCircuit
        >>> ghz = QuantumCircuit(3)
        >>> _ = ghz.h(0), ghz.cx(0, 1), ghz.cx(1, 2)
        >>> certificate = certify(ghz, shots=3000)
        >>> round(certificate.value, 3), certificate.entangled
        (1.0, True)
    """
    campaign = certification_campaign(
        prep,
        backend,
        target=target,
        shots=shots,
        settings=settings,
        qubits=qubits,
        mitigate=mitigate,
        seed=seed,
        checkpoint=checkpoint,
        postselect=postselect,
        physical_qubits=physical_qubits,
        job_shots=job_shots,
    )
    certificate: Certificate = Job(campaign).result()
    return certificate
