"""What the runner needs from an SDK. Wires are always listed least significant first."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Literal, NamedTuple, TypeAlias

from qudit_tomo.core.arrays import Array
from qudit_tomo.data.calibration import calibration_keys, calibration_order
from qudit_tomo.data.tallies import Tally
from qudit_tomo.synthesis import Setting, calibration_settings

MAX_IDEAL_LEVELS = 2**24
# Amplitudes times gates: about a second of either SDK's state vector.
QUICK_WORK = 2**27
NO_FEED_FORWARD = (
    'The dynamic scheme needs feed-forward, which {backend} does not support; use scheme="local", '
    'which also has no two-qubit gate, or scheme="tree".'
)

# How to read one circuit's result, as plain JSON. Some vendors return nothing of the circuit.
Decoding: TypeAlias = Mapping[str, Any]
Status: TypeAlias = Literal["queued", "running", "done", "failed", "cancelled"]


class Compiled(NamedTuple):
    """A circuit, the names of the physical wires that it reads, and its number of conditions."""

    circuit: Any
    wires: tuple[str, ...]
    conditions: int = 0
    decoding: Decoding = MappingProxyType({})


class Reading(NamedTuple):
    """One circuit's tally, with the label and plan fingerprint that it carried, if any.

    Attributes:
        tally: The shots that post-selection kept. Outcomes are integers of any size.
        rejected: The shots that it did not keep.
        failure: Why the circuit gave no shot at all, if it gave none.
    """

    tally: Tally
    label: str | None = None
    plan: str | None = None
    rejected: Mapping[int, int] = MappingProxyType({})
    failure: str | None = None

    @property
    def kept(self) -> int:
        return sum(self.tally.values())

    @property
    def discarded(self) -> int:
        return sum(self.rejected.values())

    @property
    def shots(self) -> int:
        return self.kept + self.discarded


class JobFailed(RuntimeError):
    """The job will never give a result. After any other error it still may."""


class Job(NamedTuple):
    """A submitted job.

    Attributes:
        wait: Blocks, and returns one reading for each circuit, in order. Raises `JobFailed`.
        status: Raises if the service cannot be asked.
        cancel: Returns whether the backend took the request.
    """

    id: str
    wait: Callable[[], list[Reading]]
    status: Callable[[], Status] = lambda: "queued"
    cancel: Callable[[], bool] = lambda: False


@dataclass(frozen=True)
class JobLimits:
    """What one job may hold. With `queued`, all jobs are submitted before any is awaited."""

    equal_shots: bool = False
    circuits: float = float("inf")
    shots: float = float("inf")
    executions: float = float("inf")
    conditions: float = float("inf")
    queued: bool = False


class Noise(NamedTuple):
    """Whether each may be noisy. Of a backend that is not known to be ideal, both may."""

    gates: bool = True
    readout: bool = True


class Cost(NamedTuple):
    """Of one shot. `seconds` includes the pause between shots, and is None with no durations."""

    two_qubit_gates: int
    seconds: float | None


class Step(NamedTuple):
    """A unitary, or the projector of a post-selection. `wires[0]` is its index's lowest digit."""

    matrix: Array
    wires: tuple[int, ...]


class IdealCircuit(NamedTuple):
    """A preparation in no SDK, from level 0. The measured wires come first, then any others."""

    shape: tuple[int, ...]
    steps: list[Step]


class Program(ABC):
    """One preparation, compiled once for one backend.

    Attributes:
        sdk: The name of its SDK.
        shape: The dimension of each measured wire.
        names: Which of the preparation's qubits each site is, in the SDK's order of sites: a
            logical index in Qiskit, and the qubit's `str` in Cirq.
        noise: Of the backend and the preparation together.
        index: Its place among the preparations of one call.
    """

    sdk: str
    shape: tuple[int, ...]
    names: tuple[str, ...]
    noise: Noise
    index = 0

    @abstractmethod
    def fingerprint(self) -> str:
        """A hash of the preparation and how it is read, which is the same in every process."""

    @abstractmethod
    def build(self, settings: Sequence[Setting], plan: str) -> list[Compiled]:
        """The preparation followed by each setting, labelled with the plan's fingerprint."""

    def calibrations(self, wires: Sequence[str]) -> dict[str, Compiled]:
        """By key, the circuits that calibrate the readout of wires that `build` has named."""
        names, shape = calibration_order(wires, self.shape)
        circuits = [self.calibration(setting, names) for setting in calibration_settings(shape)]
        return dict(zip(calibration_keys(wires, shape), circuits, strict=True))

    @abstractmethod
    def calibration(self, setting: Setting, wires: Sequence[str]) -> Compiled:
        """`setting` alone, on those physical wires."""

    @abstractmethod
    def cost(self, compiled: Compiled) -> Cost: ...

    @abstractmethod
    def ideal_state(self, work: float = QUICK_WORK) -> Array | None:
        """What the preparation is meant to make: post-selected, and with no noise channel.

        None if that is mixed or random, or takes more than `work`, in amplitudes times gates.
        """

    @abstractmethod
    def ideal_gates(self) -> IdealCircuit | None:
        """The same as gates, at any width. None if they would not be one fixed sequence."""

    def confusions(self, given: Any) -> Any:
        """The SDK's own calibration as a `matrix[read, prepared]` a wire; others as they are."""
        return given

    def snapshot(self) -> str | None:
        """The compiled preparation as text, where compiling it again might give another."""
        return None

    def restore(self, snapshot: str) -> None:  # noqa: B027
        """Go on with the compiled preparation of an earlier run."""


class Executor(ABC):
    """Sends circuits to one backend.

    Attributes:
        name: The backend's, for a reader.
        seed: The one that a simulator was given by its user, if any.
        fetchable: Whether jobs outlive this process. If not, the work may be done in `wait`.
        identifiable: False if another backend may have the same `identity`.
    """

    name: str = "backend"
    seed: int | None = None
    fetchable: bool = False
    identifiable: bool = True

    @abstractmethod
    def identity(self) -> str:
        """Tells this backend from others. It is written to disk, so it holds no credential."""

    @abstractmethod
    def limits(self, circuits: Sequence[Compiled], seeded: bool) -> JobLimits:
        """Raises ValueError if the backend cannot run these circuits."""

    def shots_taken(self, shots: int) -> int:
        """What a circuit spends when it is asked for `shots`."""
        return shots

    @abstractmethod
    def submit(
        self, circuits: Sequence[Compiled], shots: Sequence[int], seed: int | None
    ) -> Job: ...

    def fetch(self, job_id: str, decodings: Sequence[Decoding] | None = None) -> Job | None:
        """A job of an earlier process, or None if it is lost or failed and must run again.

        `decodings` are those of its circuits. An error that leaves the job's fate open, such as a
        dropped connection, is raised.
        """
        return None


class Selection(NamedTuple):
    """The user's options that say how a preparation is placed and read."""

    qubits: Any = None
    postselect: Any = None
    physical_qubits: Any = None


class Sdk(ABC):
    """All that differs between Qiskit and Cirq. A `backend` of None means the SDK's simulator."""

    name: str

    @abstractmethod
    def executor(self, backend: Any) -> Executor: ...

    @abstractmethod
    def programs(
        self, preps: Sequence[Any], executor: Executor, selection: Selection
    ) -> list[Program]:
        """For circuits that go to one of this SDK's executors."""

    @abstractmethod
    def program(self, prep: Any, backend: Any, selection: Selection) -> Program:
        """For circuits that the user will submit. With no backend they are not compiled."""

    @abstractmethod
    def readings(self, result: Any) -> list[Reading]:
        """From one object that the SDK returned."""

    @abstractmethod
    def state_array(self, state: Any) -> Any:
        """One of the SDK's states as an array."""

    @abstractmethod
    def backend_named(self, name: str) -> Any:
        """The backend that a name on the command line means."""

    @abstractmethod
    def empty_circuit(self, shape: Sequence[int]) -> Any: ...

    @abstractmethod
    def circuit_text(self, circuit: Any) -> tuple[str, str]:
        """A file ending, and one of our circuits in the SDK's usual text format."""
