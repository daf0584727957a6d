"""What a run has planned, submitted and received; on disk too if it has a checkpoint.

The file has one JSON event a line and is only appended to, so a kill can tear only its last line.
"""

import json
import os
import sys
import warnings
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any, BinaryIO

from qudit_tomo.core import disk
from qudit_tomo.core.disk import PathLike
from qudit_tomo.core.errors import TomographyWarning
from qudit_tomo.data.calibration import calibration_keys, given_readout, measured_readout
from qudit_tomo.data.counts import Counts
from qudit_tomo.data.plan import Plan
from qudit_tomo.data.tallies import Tally, counts_from
from qudit_tomo.files import count_records, records
from qudit_tomo.files.records import Record

FORMAT = "qudit-tomo-checkpoint"
VERSION = 1
_OPENING = json.dumps({"format": FORMAT})[:-1].encode()


def setting_key(prep: int, round_: int, label: str) -> str:
    return f"{prep}/{round_}/{label}"


@dataclass(frozen=True)
class Round:
    """A plan as it was sent: `wires[s]` names the physical wires that setting s read."""

    plan: Plan
    shape: list[int]
    wires: list[list[str]]


@dataclass
class Ledger:
    """The state that the events add up to. A job's `pieces` are (key, shots) for each circuit."""

    header: Record
    rounds: dict[tuple[int, int], Round] = field(default_factory=dict)
    snapshots: dict[int, str] = field(default_factory=dict)
    job_ids: list[str] = field(default_factory=list)
    pending: dict[str, list[tuple[str, int]]] = field(default_factory=dict)
    served: Counter[str] = field(default_factory=Counter)
    tallies: dict[str, Counter[int]] = field(default_factory=lambda: defaultdict(Counter))

    def apply(self, event: Record) -> None:
        match event["event"]:
            case "compiled":
                self.snapshots[event["prep"]] = event["snapshot"]
            case "round":
                sent = Round(
                    count_records.plan_from_json(event["plan"]), event["shape"], event["wires"]
                )
                self.rounds[event["prep"], event["round"]] = sent
            case "job":
                self.job_ids.append(event["id"])
                self.pending[event["id"]] = [(key, shots) for key, shots in event["pieces"]]
            case "result":
                pieces = self.pending.pop(event["id"])
                for (key, shots), tally in zip(pieces, event["tallies"], strict=True):
                    self.served[key] += shots
                    self.tallies[key].update(dict(tally))
            case unknown:
                raise ValueError(f"the event {unknown!r} is unknown")

    def counts(self, prep: int, most_rounds: int | None = None) -> Counts | None:
        """The rounds in which every setting has some shots, pooled."""
        found = [self._round(prep, r) for r in range(most_rounds or self.header["rounds"])]
        whole = [counts for counts in found if counts is not None]
        return sum(whole[1:], whole[0]) if whole else None

    def missing(self) -> list[str]:
        """What was planned and has no shots yet."""
        keys = [
            setting_key(*place, label)
            for place, sent in self.rounds.items()
            for label in sent.plan.labels
        ]
        if self.header["mitigate"] is True:
            keys += [key for sent in self.rounds.values() for key in _calibration_keys(sent)]
        absent = [self.name(key) for key in dict.fromkeys(keys) if key not in self.tallies]
        planned = self.header["rounds"] * len(self.header["preparation"])
        return absent + ["later rounds"] * (len(self.rounds) < planned)

    def partial(self) -> dict[str, Tally]:
        return {self.name(key): dict(tally) for key, tally in self.tallies.items()}

    def name(self, key: str) -> str:
        """The bare label, where there is only one preparation and one round."""
        alone = self.header["rounds"] == len(self.header["preparation"]) == 1
        return key.removeprefix("0/0/") if alone else key

    def _round(self, prep: int, round_: int) -> Counts | None:
        sent = self.rounds.get((prep, round_))
        if sent is None:
            return None
        keys = [setting_key(prep, round_, label) for label in sent.plan.labels]
        if not all(self.tallies.get(key) for key in keys):
            return None
        return counts_from(sent.plan, [self.tallies[key] for key in keys], self._readout(sent))

    def _readout(self, sent: Round) -> Any:
        mitigate = self.header["mitigate"]
        if isinstance(mitigate, list):
            return [given_readout(mitigate, sent.shape)] * len(sent.wires)
        if not mitigate or not all(self.tallies.get(key) for key in _calibration_keys(sent)):
            return None
        return measured_readout(sent.wires, sent.shape, self.tallies)


def _calibration_keys(sent: Round) -> list[str]:
    return [key for wires in sent.wires for key in calibration_keys(wires, sent.shape)]


class JobLog:
    """A ledger for the run that `header` describes. No file is made until an event is recorded."""

    def __init__(self, header: Record, path: PathLike | None) -> None:
        self.ledger = Ledger({"format": FORMAT, "version": VERSION} | header)
        self.path = None if path is None else disk.check_writable(path)
        self._file: BinaryIO | None = None
        if self.path is not None and self.path.exists():
            try:
                self._resume(self._opened(), self.path)
            except BaseException:
                self.close()
                raise

    def _resume(self, file: BinaryIO, path: PathLike) -> None:
        file.seek(0)
        data = file.read(disk.MAX_SAVED_BYTES)
        stored, length = _replayed(data, path)
        if stored is not None:
            for name, wanted in self.ledger.header.items():
                if stored.header.get(name) != wanted:
                    raise ValueError(
                        f"The checkpoint {path} is from another run: its {name} is "
                        f"{str(stored.header.get(name))[:80]}, not {str(wanted)[:80]}. Repeat "
                        "that call as it was, or give a new path."
                    )
            self.ledger = stored
        file.truncate(length)
        if length and not data[:length].endswith(b"\n"):
            file.write(b"\n")

    def _opened(self) -> BinaryIO:
        assert self.path is not None
        if self._file is None:
            self._file = self.path.open("a+b")
            if sys.platform != "win32":
                import fcntl

                try:
                    fcntl.lockf(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except (BlockingIOError, PermissionError):
                    raise ValueError(
                        f"Another process is running with the checkpoint {self.path}; wait for "
                        "it, or give a new path."
                    ) from None
                except OSError:
                    pass  # Some network file systems have no locks.
        return self._file

    def record(self, event: str, **fields: Any) -> None:
        """Memory comes first, so that a full disk cannot lose what has arrived."""
        self.ledger.apply({"event": event} | fields)
        if self.path is None:
            return
        file = self._opened()
        entries = [self.ledger.header] * (not file.seek(0, os.SEEK_END))
        for entry in (*entries, {"event": event} | fields):
            file.write(json.dumps(entry | {"checksum": records.checksum(entry)}).encode() + b"\n")
        file.flush()
        os.fsync(file.fileno())

    def close(self) -> None:
        if self._file is not None:
            self._file.close()


def is_job_log(path: PathLike) -> bool:
    if not disk.as_path(path).is_file():
        return False
    with disk.as_path(path).open("rb") as file:
        return file.read(len(_OPENING)) == _OPENING


def read_counts(path: PathLike) -> Counts | list[Counts]:
    ledger, _ = _replayed(disk.read_bytes(path, disk.MAX_SAVED_BYTES), path)
    preps = range(0 if ledger is None else len(ledger.header["preparation"]))
    found = [ledger.counts(prep) for prep in preps if ledger is not None]
    whole = [counts for counts in found if counts is not None]
    missing = ["any setting"] if ledger is None else ledger.missing()
    unfinished = (
        f"The run in {path} is unfinished: there are no counts for {', '.join(missing[:8])}. "
        "Repeat the call that made it, to run only what is missing."
    )
    if not whole or len(whole) < len(found):
        raise ValueError(unfinished)
    if missing:
        warnings.warn(unfinished, TomographyWarning, stacklevel=3)
    return whole if len(whole) > 1 else whole[0]


def _replayed(data: bytes, path: PathLike) -> tuple[Ledger | None, int]:
    """The ledger, and the length of the file without any torn last line."""
    if not _OPENING.startswith(data[: len(_OPENING)]):
        raise ValueError(f"{path} exists and is not a checkpoint; give a new path.")
    lines = data.splitlines(keepends=True)
    ledger, length = None, 0
    for number, line in enumerate(lines, 1):
        try:
            entry = json.loads(line) if line.strip() else None
        except (ValueError, RecursionError):
            if number == len(lines):
                break
            entry = {}
        if number == 1 and entry:
            records.check_version(entry.get("version"), VERSION, path)
        with records.reporting_damage(path):
            if entry is not None and entry.pop("checksum", None) != records.checksum(entry):
                raise ValueError(f"line {number} has changed since it was written")
            if ledger is None:
                ledger = Ledger(entry or {})
            elif entry is not None:
                ledger.apply(entry)
        length += len(line)
    return ledger, length
