"""`Provenance`: where, when and at what cost counts were measured."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

import msgspec


@dataclass(frozen=True)
class Provenance:
    """The record of a run. It holds no credential.

    Attributes:
        backend: The name of the backend.
        job_ids: Every job that held one of this result's circuits, failed ones too.
        physical_qubits: Where each measured qubit was read in the first setting, as the backend
            names it, in the order of the sites.
        submitted: When the first job was sent, in ISO 8601 and UTC.
        finished: When the last result was received. Both are None for a run made by 0.1.0.
        versions: Those of this package and the SDK that made the run, by package.
        shots: Every shot spent, in calibration and by post-selection too. Results of `run_many`
            that share a calibration each count it.
        calibration_shots: Those of `shots` that calibrated the readout.
        discarded_shots: Those of `shots` that post-selection dropped.
    """

    backend: str
    job_ids: tuple[str, ...] = ()
    physical_qubits: tuple[int | str, ...] = ()
    submitted: str | None = None
    finished: str | None = None
    versions: dict[str, str] = field(default_factory=dict, hash=False)
    shots: int = 0
    calibration_shots: int = 0
    discarded_shots: int = 0

    @property
    def acceptance(self) -> float:
        """The share of the state's shots that post-selection kept."""
        return 1 - self.discarded_shots / max(1, self.shots - self.calibration_shots)

    def followed_by(self, other: Provenance) -> Provenance:
        """Give the record of this run and another together, whose counts are pooled."""
        times = [time for run in (self, other) for time in (run.submitted, run.finished) if time]
        return Provenance(
            " + ".join(dict.fromkeys([*self.backend.split(" + "), *other.backend.split(" + ")])),
            tuple(dict.fromkeys(self.job_ids + other.job_ids)),
            self.physical_qubits,
            min(times, default=None),
            max(times, default=None),
            self.versions | other.versions,
            self.shots + other.shots,
            self.calibration_shots + other.calibration_shots,
            self.discarded_shots + other.discarded_shots,
        )

    def to_json(self) -> dict[str, Any]:
        return {k: list(v) if isinstance(v, tuple) else v for k, v in asdict(self).items()}

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> Provenance:
        return msgspec.convert(record, cls)
