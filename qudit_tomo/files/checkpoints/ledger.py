"""`Ledger`: what a run has planned, submitted and received, summed from its events."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.core.register import Register
from qudit_tomo.counts.rounds import Measured
from qudit_tomo.data.calibration import calibration_keys, given_readout, measured_readout
from qudit_tomo.data.provenance import Provenance
from qudit_tomo.data.repeats import scatter_of_tallies
from qudit_tomo.data.tallies import Tally
from qudit_tomo.files.checkpoints import events
from qudit_tomo.files.checkpoints.events import JobSubmitting, RoundPart
from qudit_tomo.files.checkpoints.spec import RunSpec
from qudit_tomo.measurements.readout import Readout

# Some devices drop a few shots. Under this share, another wait in the queue would buy nothing.
NEGLIGIBLE_SHORTFALL = 0.01


@dataclass
class Ledger:
    """The state of a run. Only `apply` changes it.

    Attributes:
        jobs: Every job that was or may have been sent, by tag.
        provider_ids: The provider's id for each job that it is known to have accepted, by tag.
        pending: The jobs that have neither given a result nor been dropped, by tag.
        wanted: The shots that are planned, by key.
        served: The shots that have come, by key, whether post-selection kept them or not.
        by_job: The part of `tallies` that each job gave, by key and then by tag.
    """

    spec: RunSpec
    rounds: list[list[RoundPart]] = field(default_factory=list)
    snapshots: dict[int, str] = field(default_factory=dict)
    jobs: dict[str, JobSubmitting] = field(default_factory=dict)
    provider_ids: dict[str, str] = field(default_factory=dict)
    pending: dict[str, JobSubmitting] = field(default_factory=dict)
    wanted: Counter[str] = field(default_factory=Counter)
    served: Counter[str] = field(default_factory=Counter)
    tallies: dict[str, Counter[int]] = field(default_factory=lambda: defaultdict(Counter))
    rejected: dict[str, Counter[int]] = field(default_factory=lambda: defaultdict(Counter))
    by_job: dict[str, dict[str, Counter[int]]] = field(default_factory=lambda: defaultdict(dict))
    finished: str | None = None

    def apply(self, event: events.Event) -> None:
        match event:
            case events.PreparationCompiled():
                self.snapshots[event.prep] = event.snapshot
            case events.RoundPlanned():
                self.rounds.append(event.parts)
                for part in event.parts:
                    self.wanted.update(dict(zip(part.keys, part.round.shots.values(), strict=True)))
                self.wanted.update(event.calibration)
            case events.JobSubmitting():
                self.jobs[event.tag] = self.pending[event.tag] = event
            case events.JobAccepted():
                self.provider_ids[event.tag] = event.job_id
            case events.ResultReceived():
                self._receive(self.pending.pop(event.tag), event)
            case events.JobDropped():
                self.pending.pop(event.tag, None)

    def _receive(self, job: JobSubmitting, result: events.ResultReceived) -> None:
        for store, received in (self.tallies, result.tallies), (self.rejected, result.rejected):
            for (key, _), pairs in zip(job.pieces, received, strict=True):
                if pairs:
                    store[key].update(dict(pairs))
                    self.served[key] += sum(shots for _, shots in pairs)
        for (key, _), pairs in zip(job.pieces, result.tallies, strict=True):
            self.by_job[key].setdefault(job.tag, Counter()).update(dict(pairs))
        self.finished = result.time

    @property
    def job_ids(self) -> tuple[str, ...]:
        return tuple(self.provider_ids.values())

    @property
    def preps(self) -> range:
        return range(len(self.spec.preparations))

    def register(self, prep: int) -> Register:
        return self.spec.preparations[prep].register

    def parts(self, prep: int) -> list[RoundPart]:
        return [part for parts in self.rounds for part in parts if part.prep == prep]

    def budget_spent(self, prep: int) -> int:
        """Sum the shots that a preparation's policy has asked for so far."""
        return sum(part.budget for part in self.parts(prep))

    def calibration_keys(self, part: RoundPart) -> list[str]:
        shape = self.register(part.prep).wires
        keys = (key for wires in part.wires for key in calibration_keys(wires, shape))
        return [key for key in dict.fromkeys(keys) if key in self.wanted]

    def keys(self, prep: int) -> list[str]:
        """List every circuit that a preparation's outcome rests on."""
        used = (key for part in self.parts(prep) for key in part.keys + self.calibration_keys(part))
        return list(dict.fromkeys(used))

    def awaited(self) -> list[str]:
        """List the tags of the pending jobs that hold a shot that is still wanted."""
        return [
            tag
            for tag, job in self.pending.items()
            if any(self.served[key] < self.wanted[key] for key, _ in job.pieces)
        ]

    def shortfall(self, under_way: Iterable[str] = ()) -> dict[str, int]:
        """Count the planned shots that have not come, and are not in the jobs with these tags."""
        expected = self.served.copy()
        for tag in under_way:
            for key, shots in self.pending[tag].pieces:
                expected[key] += shots
        return {
            key: wanted - expected[key]
            for key, wanted in self.wanted.items()
            if expected[key] < wanted * (1 - NEGLIGIBLE_SHORTFALL)
        }

    def unmeasured(self) -> list[str]:
        """Name the circuits that are planned and have no shot."""
        return [self.name(key) for key in self.wanted if not self.served[key]]

    def measured(self, prep: int) -> list[Measured]:
        """List the rounds in which every setting has kept a shot. Repeats of one are pooled."""
        repeats = defaultdict(list)
        for part in self.parts(prep):
            repeats[part.round.fingerprint, str(part.wires)].append(part)
        found = []
        for parts in repeats.values():
            tallies: list[Counter[int]] = [Counter() for _ in parts[0].keys]
            for part in parts:
                for tally, key in zip(tallies, part.keys, strict=True):
                    tally.update(self.tallies.get(key, {}))
            if all(tallies):
                keys = zip(*(part.keys for part in parts), strict=True)
                jobs = ([t for key in own for t in self.by_job[key].values()] for own in keys)
                scatter = np.array(list(map(scatter_of_tallies, jobs)))
                whole = self._measured(parts[0], list(map(dict, tallies)))
                found.append(replace(whole, scatter=scatter))
        return found

    def _measured(self, part: RoundPart, tallies: list[Tally]) -> Measured:
        register = self.register(part.prep)
        keys = calibration_keys(part.wires[0], register.wires)
        calibration = [dict(self.tallies[key]) for key in keys if self.served[key]]
        return Measured(part.round, tallies, self._readout(part), register, calibration)

    def _readout(self, part: RoundPart) -> list[Readout] | None:
        shape = self.register(part.prep).wires
        if isinstance(self.spec.mitigate, list):
            return [given_readout(self.spec.mitigate, shape)] * len(part.wires)
        keys = (key for wires in part.wires for key in calibration_keys(wires, shape))
        if not all(self.served[key] for key in keys):
            return None
        return measured_readout(part.wires, shape, self.tallies)

    def circuit_warnings(self, prep: int) -> list[Diagnostic]:
        """List the warnings that a preparation's circuits drew when they were planned."""
        stored = (pair for part in self.parts(prep) for pair in part.warnings)
        return [Diagnostic(code, sentence) for code, sentence in dict(stored).items()]

    def physical_qubits(self, prep: int) -> tuple[int | str, ...]:
        """Name the physical qubit on which the first setting reads each site."""
        register, wires = self.register(prep), self.parts(prep)[0].wires[0]
        return tuple(_qubit(wires[register.wire(site)]) for site in range(register.sites))

    def physical_qubits_of_run(self) -> tuple[int | str, ...]:
        """Name every physical qubit that is read, beginning with those of the first preparation."""
        reads = (wires for parts in self.rounds for part in parts for wires in part.wires)
        names = dict.fromkeys(name for wires in reads for name in wires)
        return tuple(dict.fromkeys([*self.physical_qubits(0), *map(_qubit, names)]))

    def provenance(self, prep: int) -> Provenance:
        keys = set(self.keys(prep))
        own = {key for part in self.parts(prep) for key in part.keys}
        tags = [
            tag for tag in self.provider_ids if any(key in keys for key, _ in self.jobs[tag].pieces)
        ]
        return Provenance(
            backend=self.spec.backend_name,
            job_ids=tuple(self.provider_ids[tag] for tag in tags),
            physical_qubits=self.physical_qubits(prep),
            submitted=self.jobs[tags[0]].time if tags else None,
            finished=self.finished,
            versions=self.spec.versions,
            shots=sum(self.served[key] for key in keys),
            calibration_shots=sum(self.served[key] for key in keys - own),
            discarded_shots=sum(self.rejected[key].total() for key in own & set(self.rejected)),
        )

    def partial(self) -> dict[str, Tally]:
        """Give every tally that has come, by the name of its circuit."""
        kept = {self.name(key): dict(tally) for key, tally in self.tallies.items()}
        return kept | {f"{self.name(k)} (discarded)": dict(t) for k, t in self.rejected.items()}

    def name(self, key: str) -> str:
        """Shorten a key to its label, where there is only one preparation and one round."""
        alone = max(len(self.rounds), self.spec.rounds) == len(self.preps) == 1
        return key.removeprefix("0/0/") if alone else key


def _qubit(wire: str) -> int | str:
    return int(wire) if wire.isdecimal() else wire
