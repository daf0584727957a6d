"""What the runner needs from an SDK. Wires are always listed least significant first."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

from qudit_tomo.data.calibration import calibration_keys, calibration_order
from qudit_tomo.data.tallies import Tally
from qudit_tomo.synthesis import Setting, calibration_settings

MAX_IDEAL_LEVELS = 2**24
NO_FEED_FORWARD = (
    'The dynamic scheme needs feed-forward, which {backend} does not support; use scheme="local", '
    'which also has no two-qubit gate, or scheme="tree".'
)


class Compiled(NamedTuple):
    """A circuit, the names of the physical wires that it reads, and its number of conditions."""

    circuit: Any
    wires: tuple[str, ...]
    conditions: int = 0


class Reading(NamedTuple):
    """One circuit's tally, with the label and plan fingerprint that it carried, if any."""

    tally: Tally
    label: str | None = None
    plan: str | None = None


class Job(NamedTuple):
    """`wait` blocks, and returns a reading per circuit, in order."""

    id: str
    wait: Callable[[], list[Reading]]


@dataclass(frozen=True)
class JobLimits:
    """What one job may hold. With `queued`, all jobs are submitted before any is awaited."""

    equal_shots: bool = False
    circuits: float = float("inf")
    shots: float = float("inf")
    executions: float = float("inf")
    conditions: float = float("inf")
    queued: bool = False


class Program(ABC):
    """One preparation, compiled once for one backend. `shape` is the dimension of each wire."""

    shape: tuple[int, ...]

    @abstractmethod
    def fingerprint(self) -> str:
        """A hash of the preparation and the measured wires that is the same in every process."""

    @abstractmethod
    def build(self, settings: Sequence[Setting], plan: str) -> list[Compiled]:
        """The preparation followed by each setting, labelled with the plan's fingerprint."""

    def calibrations(self, wires: Sequence[str]) -> dict[str, Compiled]:
        """By key, the circuits that calibrate the readout of wires that `build` has named."""
        names, shape = calibration_order(wires, self.shape)
        circuits = [self._calibration(setting, names) for setting in calibration_settings(shape)]
        return dict(zip(calibration_keys(wires, shape), circuits, strict=True))

    @abstractmethod
    def _calibration(self, setting: Setting, wires: Sequence[str]) -> Compiled:
        """`setting` alone, on those physical wires."""

    def snapshot(self) -> str | None:
        """The compiled preparation as text, where compiling it again might give another."""
        return None

    def restore(self, snapshot: str) -> None:  # noqa: B027
        """Go on with the compiled preparation of an earlier run."""


class Executor(ABC):
    """Sends circuits to one backend.

    `seed` is the one that a simulator was given by its user, if any.
    """

    seed: int | None = None

    @abstractmethod
    def identity(self) -> str:
        """Tells this backend from others. It is written to disk, so it holds no credential."""

    @abstractmethod
    def limits(self, circuits: Sequence[Compiled], seeded: bool) -> JobLimits: ...

    @abstractmethod
    def submit(
        self, circuits: Sequence[Compiled], shots: Sequence[int], seed: int | None
    ) -> Job: ...

    def fetch(self, job_id: str) -> Job | None:
        """A job of an earlier process, or None if it is lost or failed and must run again.

        An error that leaves this open, such as a dropped connection, is raised.
        """
        return None


def comes_from(value: Any, *packages: str) -> bool:
    """Whether a class of `value` is defined in one of the packages, none of which is imported."""
    modules = [f"{kind.__module__}." for kind in type(value).__mro__]
    return any(module.startswith(f"{name}.") for module in modules for name in packages)


@contextmanager
def temporarily(owner: Any, name: str, value: Any) -> Iterator[None]:
    before = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, before)


def selected(qubits: Any, available: Mapping[int, Any], own: Callable[[Any], Any]) -> list[Any]:
    """Resolve `qubits`: an integer is a key of `available`, and `own` takes an SDK's qubit."""
    if qubits is None:
        qubits = list(available)
    if isinstance(qubits, str | set | frozenset) or not hasattr(qubits, "__iter__"):
        raise TypeError(
            f"qubits must be a list, such as [0, 1], since their order matters; got {qubits!r}."
        )
    chosen = []
    for qubit in qubits:
        if isinstance(qubit, bool) or not hasattr(qubit, "__index__"):
            chosen.append(own(qubit))
        elif int(qubit) in available:
            chosen.append(available[int(qubit)])
        else:
            numbers = ", ".join(map(str, list(available)[:12])) + ", ..." * (len(available) > 12)
            raise ValueError(
                f"qubits holds {qubit}, but the circuit has {len(available)} qubits, numbered "
                f"{numbers}; use those (in a transpiled circuit, the logical ones)."
            )
    if not chosen:
        raise ValueError("There is no qubit to measure; give a circuit with qubits, or name some.")
    if len(set(chosen)) < len(chosen):
        raise ValueError(f"qubits={qubits!r} repeats a qubit; name each one once.")
    return chosen
