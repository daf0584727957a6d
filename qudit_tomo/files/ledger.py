"""What a run has planned, submitted and received: the sum of its events.

A circuit's key is "preparation/round/label", or its calibration key. The events are:

    compiled   prep, snapshot
    planned    parts (one `Sent` for each preparation), calibration (shots by key)
    job        id, pieces ([key, shots] for each circuit), decodings, time
    result     id, tallies, rejected (by post-selection), time
    dropped    id, of a job whose results will never come
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from qudit_tomo.core.register import Register
from qudit_tomo.data.calibration import calibration_keys, given_readout, measured_readout
from qudit_tomo.data.provenance import Provenance
from qudit_tomo.data.rounds import Measured, Round
from qudit_tomo.data.tallies import Tally
from qudit_tomo.files.records import Record
from qudit_tomo.measurements.readout import Readout

# Some devices drop a few shots. Under this share, another wait in the queue would buy nothing.
NEGLIGIBLE_SHORTFALL = 0.01


def setting_key(prep: int, round_: int, label: str) -> str:
    return f"{prep}/{round_}/{label}"


class Sent(NamedTuple):
    """One preparation's part of a round.

    `wires[s]` names the physical wires that setting s reads. `budget` is the total that its policy
    asked for, before calibration and rounding.
    """

    prep: int
    number: int
    round: Round
    wires: list[list[str]]
    budget: int

    @property
    def keys(self) -> list[str]:
        return [setting_key(self.prep, self.number, label) for label in self.round.shots]

    def to_json(self) -> Record:
        return self._asdict() | {"round": vars(self.round)}


@dataclass
class Ledger:
    """`wanted` and `served` are the shots planned and received, by key."""

    header: Record
    rounds: list[list[Sent]] = field(default_factory=list)
    snapshots: dict[int, str] = field(default_factory=dict)
    jobs: list[Record] = field(default_factory=list)
    pending: dict[str, Record] = field(default_factory=dict)
    wanted: Counter[str] = field(default_factory=Counter)
    served: Counter[str] = field(default_factory=Counter)
    tallies: dict[str, Counter[int]] = field(default_factory=lambda: defaultdict(Counter))
    rejected: dict[str, Counter[int]] = field(default_factory=lambda: defaultdict(Counter))
    finished: str | None = None
    # For a header of version 1, which lacks them, from a call that has the circuits.
    site_names: Sequence[Sequence[str]] = ()

    def apply(self, event: Record) -> None:
        match event["event"]:
            case "compiled":
                self.snapshots[event["prep"]] = event["snapshot"]
            case "planned":
                parts = [Sent(**p | {"round": Round(**p["round"])}) for p in event["parts"]]
                self.rounds.append(parts)
                for sent in parts:
                    self.wanted.update(dict(zip(sent.keys, sent.round.shots.values(), strict=True)))
                self.wanted.update(event["calibration"])
            case "job":
                self.jobs.append(event)
                self.pending[event["id"]] = event
            case "result":
                self._receive(self.pending.pop(event["id"])["pieces"], event)
            case "dropped":
                self.pending.pop(event["id"], None)
            case unknown:
                raise ValueError(f"the event {unknown!r} is unknown")

    def _receive(self, pieces: list[tuple[str, int]], result: Record) -> None:
        for store, name in ((self.tallies, "tallies"), (self.rejected, "rejected")):
            for (key, _), pairs in zip(pieces, result[name], strict=True):
                if pairs:
                    store[key].update(dict(pairs))
                    self.served[key] += sum(shots for _, shots in pairs)
        self.finished = result["time"]

    @property
    def job_ids(self) -> tuple[str, ...]:
        return tuple(job["id"] for job in self.jobs)

    @property
    def preps(self) -> range:
        return range(len(self.header["preparation"]))

    def parts(self, prep: int) -> list[Sent]:
        return [sent for parts in self.rounds for sent in parts if sent.prep == prep]

    def calibration_keys(self, sent: Sent) -> list[str]:
        shape = self.header["shapes"][sent.prep]
        keys = (key for wires in sent.wires for key in calibration_keys(wires, shape))
        return [key for key in dict.fromkeys(keys) if key in self.wanted]

    def keys(self, prep: int) -> list[str]:
        """Of every circuit that a preparation's outcome rests on."""
        used = (key for sent in self.parts(prep) for key in sent.keys + self.calibration_keys(sent))
        return list(dict.fromkeys(used))

    def awaited(self) -> list[str]:
        """The jobs with no result yet that hold a shot that is still wanted."""
        return [
            job_id
            for job_id, job in self.pending.items()
            if any(self.served[key] < self.wanted[key] for key, _ in job["pieces"])
        ]

    def shortfall(self, under_way: Iterable[str] = ()) -> dict[str, int]:
        """The shots that are planned, and neither have come nor are in these jobs."""
        expected = self.served.copy()
        for job_id in under_way:
            for key, shots in self.pending[job_id]["pieces"]:
                expected[key] += shots
        return {
            key: wanted - expected[key]
            for key, wanted in self.wanted.items()
            if expected[key] < wanted * (1 - NEGLIGIBLE_SHORTFALL)
        }

    def unmeasured(self) -> list[str]:
        """The names of the circuits that are planned and have no shot."""
        return [self.name(key) for key in self.wanted if not self.served[key]]

    def measured(self, prep: int) -> list[Measured]:
        """The rounds in which every setting has kept a shot. Repeats of a round are pooled."""
        repeats = defaultdict(list)
        for sent in self.parts(prep):
            repeats[sent.round.fingerprint, str(sent.wires)].append(sent)
        found = []
        for parts in repeats.values():
            tallies: list[Counter[int]] = [Counter() for _ in parts[0].keys]
            for sent in parts:
                for tally, key in zip(tallies, sent.keys, strict=True):
                    tally.update(self.tallies.get(key, {}))
            if all(tallies):
                found.append(self._measured(parts[0], list(map(dict, tallies))))
        return found

    def _measured(self, sent: Sent, tallies: list[Tally]) -> Measured:
        keys = calibration_keys(sent.wires[0], self.header["shapes"][sent.prep])
        calibration = [dict(self.tallies[key]) for key in keys if self.served[key]]
        register = self.register(sent.prep)
        return Measured(sent.round, tallies, self._readout(sent), register, calibration)

    def register(self, prep: int) -> Register:
        sites = Register.of_wires(self.header["shapes"][prep], self.header["sdk"] == "Qiskit")
        names = self.header.get("site_names", self.site_names)
        return Register(sites.dims, sites.little_endian, tuple(names[prep]) if names else ())

    def _readout(self, sent: Sent) -> list[Readout] | None:
        mitigate, shape = self.header["mitigate"], self.header["shapes"][sent.prep]
        if isinstance(mitigate, list):
            return [given_readout(mitigate, shape)] * len(sent.wires)
        keys = (key for wires in sent.wires for key in calibration_keys(wires, shape))
        if not all(self.served[key] for key in keys):
            return None
        return measured_readout(sent.wires, shape, self.tallies)

    def provenance(self, prep: int) -> Provenance:
        keys, parts = set(self.keys(prep)), self.parts(prep)
        own = {key for sent in parts for key in sent.keys}
        jobs = [job for job in self.jobs if any(key in keys for key, _ in job["pieces"])]
        wires = parts[0].wires[0][:: 1 if self.register(prep).little_endian else -1]
        return Provenance(
            backend=self.header["backend_name"],
            job_ids=tuple(job["id"] for job in jobs),
            physical_qubits=tuple(int(wire) if wire.isdecimal() else wire for wire in wires),
            submitted=jobs[0]["time"],
            finished=self.finished,
            versions=self.header["versions"],
            shots=sum(self.served[key] for key in keys),
            calibration_shots=sum(self.served[key] for key in keys - own),
            discarded_shots=sum(self.rejected[key].total() for key in own & set(self.rejected)),
        )

    def partial(self) -> dict[str, Tally]:
        kept = {self.name(key): dict(tally) for key, tally in self.tallies.items()}
        return kept | {f"{self.name(k)} (discarded)": dict(t) for k, t in self.rejected.items()}

    def name(self, key: str) -> str:
        """The bare label, where there is only one preparation and one round."""
        alone = max(len(self.rounds), self.header.get("rounds", 1)) == len(self.preps) == 1
        return key.removeprefix("0/0/") if alone else key
