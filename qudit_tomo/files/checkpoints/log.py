"""A run's ledger on disk.

The file has the `RunSpec` and then one JSON event a line. It is only appended to, so a kill
can tear only its last line.
"""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from io import FileIO
from pathlib import Path

import msgspec

from qudit_tomo.core import disk, records
from qudit_tomo.core.disk import PathLike
from qudit_tomo.core.records import Record
from qudit_tomo.files.checkpoints.events import Event
from qudit_tomo.files.checkpoints.ledger import Ledger
from qudit_tomo.files.checkpoints.migrations import upgraded
from qudit_tomo.files.checkpoints.spec import VERSION, RunSpec

FORMAT = "qudit-tomo-checkpoint"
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
        if (stored or self.ledger.jobs) and (stored and stored.spec) != self.ledger.spec:
            raise ValueError(f"Another run has taken the checkpoint {path}; give a new path.")
        if stored is not None:
            self.ledger = replace(stored, spec=self.ledger.spec)
        self._length, self._lines = length, data.count(b"\n")

    def record(self, event: Event) -> None:
        self.ledger.apply(event)
        if self.path is not None:
            self._unwritten.append(records.plain(event))
            self._write()

    def _write(self) -> None:
        file = self._file
        if file is None or not self._unwritten:
            return
        # The number tells a line that was copied from an event that happened twice.
        events = [event | {"line": self._lines + n} for n, event in enumerate(self._unwritten)]
        entries = list(events)
        if not self._length:
            entries.insert(0, {"format": FORMAT} | records.plain(self.ledger.spec))
        lines = [json.dumps(entry | {"checksum": records.checksum(entry)}) for entry in entries]
        data = "".join(f"{line}\n" for line in lines).encode()
        try:
            file.truncate(self._length)
            file.seek(max(0, self._length - 1))
            if file.read(1) not in (b"\n", b""):
                data = b"\n" + data
            disk.append(file, data)
        except OSError as error:
            self.failure = error
            with suppress(OSError):
                file.truncate(self._length)
        else:
            self._length, self._lines = self._length + len(data), self._lines + len(events)
            self._unwritten, self.failure = [], None


def _existing(path: str, flags: int) -> int:
    """Open a checkpoint that exists. One that was removed is not begun again from its middle."""
    return os.open(path, flags & ~os.O_CREAT)


def read_ledger(path: PathLike) -> Ledger | None:
    """Read a checkpoint, or give None if its run has not begun."""
    place = disk.as_path(path)
    if not place.exists() or (place.is_file() and not place.stat().st_size):
        return None
    return _replayed(disk.read_bytes(path, disk.MAX_SAVED_BYTES), path)[0]


def is_job_log(path: PathLike) -> bool:
    if not disk.as_path(path).is_file():
        return False
    with disk.as_path(path).open("rb") as file:
        return file.read(len(_OPENING)) == _OPENING


def _replayed(data: bytes, path: PathLike) -> tuple[Ledger | None, int]:
    """Give the ledger, and the length of the file without any torn last line."""
    entries, length = _entries(data, path)
    with records.reporting_damage(path):
        if not (entries := upgraded(entries)):
            return None, 0
        ledger = Ledger(msgspec.convert(entries[0], RunSpec))
        for event in msgspec.convert(entries[1:], list[Event]):
            ledger.apply(event)
    return ledger, length


def _entries(data: bytes, path: PathLike) -> tuple[list[Record], int]:
    """Parse the lines. One that is there twice, as after joining two copies, counts once."""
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
