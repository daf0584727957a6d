"""Certification of a known target: its options, and the policy of its one round."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from qudit_tomo import backends
from qudit_tomo.backends.conversions import as_state
from qudit_tomo.backends.interface import Program
from qudit_tomo.backends.qiskit.stabiliser_states import stabiliser_circuit
from qudit_tomo.certification import qudits
from qudit_tomo.certification.certificate import Certificate, certificate_from
from qudit_tomo.certification.design import Design
from qudit_tomo.certification.targets import check_width
from qudit_tomo.core import checks
from qudit_tomo.core.advice import option, refusal
from qudit_tomo.core.records import Record
from qudit_tomo.core.register import Register
from qudit_tomo.core.threads import one_thread
from qudit_tomo.counts.rounds import Measured, Round
from qudit_tomo.data.provenance import Provenance
from qudit_tomo.files.certificate_records import design_from_json, design_to_json
from qudit_tomo.runner.options import RunOptions
from qudit_tomo.runner.policy import Policy, Request
from qudit_tomo.states.known import KnownState
from qudit_tomo.states.parsing import lists_tensors, plain_state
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

    def outcome(self, done: Sequence[Measured], provenance: Provenance) -> Certificate:
        (seen,) = done
        with one_thread():
            found = certificate_from(
                self.design, seen.tallies, seen.readout, seen.calibration, seen.scatter
            )
        return replace(found, provenance=provenance)


@dataclass(frozen=True, kw_only=True)
class CertificationRequest(Request):
    """The options of `certify`. `targets` has one for each preparation, or None for its own."""

    targets: Sequence[Any]
    dimension: int | Sequence[int] | None = None
    shots: int = SHOTS
    settings: int = SETTINGS
    options: RunOptions

    def __post_init__(self) -> None:
        for name, least, most in ("shots", MIN_SHOTS, MAX_SHOTS), ("settings", 1, MAX_SETTINGS):
            checked = checks.whole_number(name, getattr(self, name), least, most)
            object.__setattr__(self, name, checked)

    def identity(self, programs: Sequence[Program]) -> Record:
        stored = self.targets if self.options.checkpoint is not None else [None]
        digests = [None if target is None else target_digest(target) for target in stored]
        return {
            "verb": "certify",
            "dimension": None if self.dimension is None else self._sites(programs[0]).dims,
            "shots": self.shots,
            "settings": self.settings,
            "target": digests[0] if len(set(digests)) == 1 else digests,
        }

    def _sites(self, program: Program) -> Register:
        return qudits.certified_sites(program.register, self.dimension)

    def policy(self, program: Program) -> CertificationPolicy:
        mitigate, index = self.options.mitigate, program.index
        calibrates = mitigate is True or (mitigate is None and program.noise.readout)
        calibrations = max(program.shape) * calibrates
        if calibrations >= self.settings:
            raise refusal(
                f"{option('settings', self.settings)} leaves no circuit for the state, since "
                f"calibrating the readout takes {calibrations}; raise it, or give "
                f"{option('mitigate', False)}."
            )
        most = min(self.settings - calibrations, self.shots // SHOTS_PER_SETTING)
        # A stream of its own, so that the draw shares nothing with a simulator's seed.
        rng = np.random.default_rng(np.random.SeedSequence(self.options.seed, spawn_key=[index]))
        with one_thread():
            sites = self._sites(program)
            target = target_of(self.targets[index], program, sites)
            return CertificationPolicy(
                qudits.design_on(sites, target, most, self.shots, rng), self.shots
            )


def target_of(given: Any, program: Program, sites: Register) -> KnownState:
    """Give the user's target on these sites, or with None what `program` should make."""
    check_width(program.register)
    if given is not None:
        return as_state(given, sites)
    return plain_state(program.intended_state(), sites, name="The state that prep should make")


def target_digest(target: Any) -> str:
    """Hash a target as it was given, so that a checkpoint can tell whether a call repeats it."""
    if backends.is_circuit(target := stabiliser_circuit(target)):
        return backends.program_for(target, None, None).fingerprint()
    levels, amplitudes = [], target
    if isinstance(target, Mapping):
        levels = sorted(target, key=str)
        amplitudes = [target[level] for level in levels]
    elif lists_tensors(target):
        amplitudes = np.concatenate(target, axis=None)
    elif not isinstance(target, tuple) and (sdk := backends.sdk_of(target)):
        amplitudes = backends.sdk_named(sdk).state_array(target)
    rounded = checks.ket_array("target", amplitudes).round(10) + 0
    return hashlib.sha256(" ".join(map(str, levels)).encode() + rounded.tobytes()).hexdigest()[:16]
