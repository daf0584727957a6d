"""A run's ledger on disk.

The file has a header and then one JSON event a line. It is only appended to, so a kill can tear
only its last line.
"""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from io import FileIO
from pathlib import Path

from qudit_tomo.core import disk
from qudit_tomo.core.disk import PathLike
from qudit_tomo.core.errors import Diagnostic, warn
from qudit_tomo.data.counts import Counts
from qudit_tomo.data.rounds import Measured
from qudit_tomo.files import count_records, records
from qudit_tomo.files.checkpoints_v1 import upgraded
from qudit_tomo.files.ledger import Ledger
from qudit_tomo.files.records import Record

FORMAT = "qudit-tomo-checkpoint"
VERSION = 2
_OPENING = json.dumps({"format": FORMAT})[:-1].encode()


class JobLog:
    """Adds events to a ledger, and to the checkpoint at `path` if there is one.

    Memory comes first: what a full disk refuses is kept, and written with the next event.

    Attributes:
        failure: Why the file lacks the latest events, if it does.
    """

    def __init__(self, ledger: Ledger, path: Path | None) -> None:
        self.ledger, self.path = ledger, path
        self.failure: OSError | None = None
        self._file: FileIO | None = None
        self._unwritten: list[Record] = []
        self._length = self._lines = 0

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other processes from the file, and take in what they have written."""
        if self.path is None or self._file is not None:
            yield
            return
        try:
            file = FileIO(self.path, "a+", opener=_existing if self.ledger.jobs else None)
        except OSError as error:
            # The jobs are known, so their results are still worth having.
            self.failure = error
            yield
            return
        with file:
            if not disk.try_lock(file):
                raise ValueError(
                    f"Another process is running with the checkpoint {self.path}; wait for it, or "
                    "give a new path."
                )
            self._file = file
            try:
                self._catch_up(file, self.path)
                yield
            finally:
                self._file = None
                disk.unlock(file)

    def _catch_up(self, file: FileIO, path: Path) -> None:
        if self._unwritten or os.fstat(file.fileno()).st_size == self._length:
            self._write()
            return
        file.seek(0)
        data = file.readall()
        stored, length = _replayed(data, path)
        if (stored or self.ledger.jobs) and (stored and stored.header) != self.ledger.header:
            raise ValueError(f"Another run has taken the checkpoint {path}; give a new path.")
        if stored is not None:
            self.ledger = replace(stored, site_names=self.ledger.site_names)
        self._length, self._lines = length, data.count(b"\n")

    def record(self, event: str, **fields: object) -> None:
        self.ledger.apply({"event": event} | fields)
        if self.path is not None:
            self._unwritten.append({"event": event} | fields)
            self._write()

    def _write(self) -> None:
        file = self._file
        if file is None or not self._unwritten:
            return
        # The number tells a line that was copied from an event that happened twice.
        events = [event | {"line": self._lines + n} for n, event in enumerate(self._unwritten)]
        entries = [self.ledger.header] * (not self._length) + events
        lines = [json.dumps(entry | {"checksum": records.checksum(entry)}) for entry in entries]
        data = "".join(f"{line}\n" for line in lines).encode()
        try:
            file.truncate(self._length)
            file.seek(max(0, self._length - 1))
            data = b"\n" * (file.read(1) not in (b"\n", b"")) + data
            disk.append(file, data)
        except OSError as error:
            self.failure = error
            with suppress(OSError):
                file.truncate(self._length)
        else:
            self._length, self._lines = self._length + len(data), self._lines + len(events)
            self._unwritten, self.failure = [], None


def _existing(path: str, flags: int) -> int:
    """A checkpoint that was removed is not begun again from its middle."""
    return os.open(path, flags & ~os.O_CREAT)


def new_ledger(header: Record) -> Ledger:
    """Its header is as it will be read back from a file."""
    return Ledger(json.loads(json.dumps({"format": FORMAT, "version": VERSION} | header)))


def read_ledger(path: PathLike) -> Ledger | None:
    """None if the run has not begun."""
    place = disk.as_path(path)
    if not place.exists() or (place.is_file() and not place.stat().st_size):
        return None
    return _replayed(disk.read_bytes(path, disk.MAX_SAVED_BYTES), path)[0]


def is_job_log(path: PathLike) -> bool:
    if not disk.as_path(path).is_file():
        return False
    with disk.as_path(path).open("rb") as file:
        return file.read(len(_OPENING)) == _OPENING


def pooled_counts(done: Sequence[Measured]) -> Counts | None:
    """Of rounds that hold a `Plan`."""
    found = [one.counts(count_records.plan_from_json(one.round.plan)) for one in done]
    return sum(found[1:], found[0]) if found else None


def read_counts(path: PathLike) -> Counts | list[Counts]:
    ledger, missing = read_ledger(path), ["any setting"]
    found: list[Counts | None] = [None]
    if ledger is not None and ledger.rounds:
        if kinds := {policy["kind"] for policy in ledger.header["policies"]} - {"tomography"}:
            raise ValueError(
                f"{path} is the checkpoint of a {kinds.pop()} run, which has no table of counts; "
                "open it with fetch."
            )
        found = [pooled_counts(ledger.measured(prep)) for prep in ledger.preps]
        later = len(ledger.rounds) < ledger.header["rounds"]
        missing = ledger.unmeasured() + ["later rounds"] * later
    whole = [counts for counts in found if counts is not None]
    unfinished = (
        f"The run in {path} is unfinished: there are no counts for {', '.join(missing[:8])}. "
        "Fetch it if its jobs are under way, or repeat the call that made it, to run only what is "
        "missing."
    )
    if len(whole) < len(found):
        raise ValueError(
            unfinished if missing else f"Post-selection kept no shot of some setting in {path}."
        )
    if missing:
        warn(Diagnostic("unfinished", unfinished))
    return whole if len(whole) > 1 else whole[0]


def _replayed(data: bytes, path: PathLike) -> tuple[Ledger | None, int]:
    """The ledger, and the length of the file without any torn last line."""
    entries, length = _entries(data, path)
    with records.reporting_damage(path):
        if entries and entries[0]["version"] == 1:
            entries = upgraded(entries[0], entries[1:])
        if not entries:
            return None, 0
        ledger = Ledger(entries[0])
        for event in entries[1:]:
            ledger.apply(event)
    return ledger, length


def _entries(data: bytes, path: PathLike) -> tuple[list[Record], int]:
    """A line that is there twice, as after joining two copies, counts once."""
    if not _OPENING.startswith(data[: len(_OPENING)]):
        raise ValueError(f"{path} exists and is not a checkpoint; give a new path.")
    lines = data.splitlines(keepends=True)
    entries: dict[str, Record] = {}
    length = 0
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
            if entry is not None:
                checksum = entry.pop("checksum", None)
                if checksum != records.checksum(entry):
                    raise ValueError(f"line {number} has changed since it was written")
                entries.setdefault(checksum, entry)
        length += len(line)
    return list(entries.values()), length
