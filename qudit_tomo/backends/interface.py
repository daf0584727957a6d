"""What the runner needs from an SDK. Wires are always listed least significant first."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any, Literal, NamedTuple, Self, TypeAlias

from qudit_tomo.core.advice import option, refusal, worded
from qudit_tomo.core.arrays import Array
from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.core.register import Register
from qudit_tomo.data.calibration import calibration_keys, calibration_order
from qudit_tomo.data.tallies import Tally
from qudit_tomo.states.gates import IdealCircuit
from qudit_tomo.states.known import QUICK_WORK, CircuitState
from qudit_tomo.synthesis import Setting, calibration_settings

MAX_IDEAL_LEVELS = 2**24
# A simulator keeps every shot of a job in memory, at up to a few hundred bytes each.
MAX_SIMULATED_SHOTS = 10**6
MAX_SIMULATED_EXECUTIONS = 10**7

# How to read one circuit's result, as plain JSON. Some vendors return nothing of the circuit.
Decoding: TypeAlias = Mapping[str, Any]
Status: TypeAlias = Literal["queued", "running", "done", "failed", "cancelled"]


class Compiled(NamedTuple):
    """A circuit that is ready for its backend.

    Attributes:
        wires: The names of the physical wires that it reads.
        conditions: How many of its steps depend on a measurement.
        warnings: Reasons to doubt that the backend will run it well.
    """

    circuit: Any
    wires: tuple[str, ...]
    conditions: int = 0
    decoding: Decoding = MappingProxyType({})
    warnings: tuple[Diagnostic, ...] = ()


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


class Batch(NamedTuple):
    """The circuits of one job, and the shots of each.

    Attributes:
        seed: The seed for a simulator, if the run has one.
        tag: A name that no other job has. It goes with the job where the provider keeps names.
    """

    circuits: Sequence[Compiled]
    shots: Sequence[int]
    seed: int | None
    tag: str

    @property
    def programs(self) -> list[Any]:
        """The circuits as their SDK's objects."""
        return [compiled.circuit for compiled in self.circuits]

    @property
    def decodings(self) -> list[Decoding]:
        return [compiled.decoding for compiled in self.circuits]


def recompiled(backend: str, remedy: str) -> Diagnostic:
    """Warn of a service that compiles the circuits again, where we cannot see it."""
    return Diagnostic(
        "recompiled",
        f"{backend} may place and optimise each circuit by itself, so the circuits may not prepare "
        f"the same state, and the readout calibration may be of other qubits. {remedy}",
    )


def no_feed_forward(backend: str) -> Exception:
    """Make the error for a backend that cannot run the dynamic scheme."""
    return refusal(
        f"The dynamic scheme needs feed-forward, which {backend} does not support; use "
        f"{option('scheme', 'local')}, which also has no two-qubit gate, or "
        f"{option('scheme', 'tree')}."
    )


def unbound(names: str) -> Exception:
    """Make the error for a circuit whose parameters have no values."""
    remedy = worded("as parameters= to run_many or certify_many", "in a table, as --parameters")
    return refusal(f"The circuit has unbound parameters ({names}); give their values {remedy}.")


class NoSearch(RuntimeError):
    """The provider cannot be asked whether it has a job with some tag."""


class ProviderJob(NamedTuple):
    """A job that a backend has accepted.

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
    """What one job may hold.

    Attributes:
        equal_shots: Whether all its circuits must take the same number of shots.
        shots: The most for one circuit, and `least_shots` the fewest.
        executions: The most shots for all its circuits together.
        queued: Whether jobs wait in a queue, so that all are submitted before any is awaited.
    """

    equal_shots: bool = False
    circuits: float = float("inf")
    shots: float = float("inf")
    least_shots: int = 1
    executions: float = float("inf")
    conditions: float = float("inf")
    queued: bool = False

    def simulated(self) -> Self:
        """Narrow the limits to the shots that a simulator on this computer can hold."""
        executions = min(self.executions, MAX_SIMULATED_EXECUTIONS)
        return replace(self, shots=min(self.shots, MAX_SIMULATED_SHOTS), executions=executions)


class Noise(NamedTuple):
    """Whether each may be noisy. Of a backend that is not known to be ideal, both may."""

    gates: bool = True
    readout: bool = True


class Cost(NamedTuple):
    """What one shot of a circuit takes. `seconds` is None if its gates have no durations."""

    two_qubit_gates: int
    seconds: float | None


class Overhead(NamedTuple):
    """The seconds that a device spends beside its gates, for each job and between shots."""

    job: float
    shot: float


class Program(ABC):
    """One preparation, compiled once for one backend.

    Attributes:
        sdk: The name of its SDK.
        register: The sites that it reads, in the SDK's order. Their names are logical indices in
            Qiskit, and each qubit's `str` in Cirq.
        noise: Of the backend and the preparation together.
        index: Its place among the preparations of one call.
    """

    sdk: str
    register: Register
    noise: Noise
    index = 0

    @property
    def shape(self) -> tuple[int, ...]:
        """The dimension of each measured wire."""
        return self.register.wires

    @abstractmethod
    def fingerprint(self) -> str:
        """Hash the preparation and how it is read, in the same way in every process."""

    @abstractmethod
    def build(self, settings: Sequence[Setting], plan: str) -> list[Compiled]:
        """Give the preparation followed by each setting, labelled with the plan's fingerprint.

        For a setting with inputs it is a gate, which is compiled once and then copied.
        """

    def calibrations(
        self, wires: Sequence[str], relabel: Callable[[Setting, str], Setting] | None = None
    ) -> dict[str, Compiled]:
        """Build the circuits that calibrate the readout of wires that `build` has named, by key.

        `relabel` gives a setting another label, from its key.
        """
        names, shape = calibration_order(wires, self.shape)
        settings = zip(calibration_keys(wires, shape), calibration_settings(shape), strict=True)
        return {
            key: self.calibration(relabel(setting, key) if relabel else setting, names)
            for key, setting in settings
        }

    @abstractmethod
    def calibration(self, setting: Setting, wires: Sequence[str]) -> Compiled:
        """Build `setting` alone, on those physical wires."""

    @abstractmethod
    def cost(self, compiled: Compiled) -> Cost: ...

    @abstractmethod
    def ideal_state(self, work: float = QUICK_WORK) -> Array | None:
        """Give what the preparation is meant to make: post-selected, and with no noise channel.

        None if that is mixed or random, or takes more than `work`, in amplitudes times gates.
        """

    @abstractmethod
    def ideal_gates(self) -> IdealCircuit | None:
        """Give the preparation as gates, at any width, or None if they are no fixed sequence."""

    def intended_state(self, name: str = "prep") -> CircuitState:
        """Give `ideal_state` and `ideal_gates` as one state, which messages call `name`."""
        return CircuitState(name, self.shape, self.ideal_state, self.ideal_gates)

    def confusions(self, given: Any) -> Any:
        """Turn the SDK's own calibration into a `matrix[read, prepared]` for each wire.

        Anything else is returned as it is.
        """
        return given

    def snapshot(self) -> str | None:
        """Give the compiled preparation as text, where compiling it again might give another."""
        return None

    def restore(self, snapshot: str) -> None:  # noqa: B027
        """Go on with the compiled preparation of an earlier run."""


class Executor(ABC):
    """Sends circuits to one backend.

    Attributes:
        name: The backend's, for a reader.
        seed: The one that a simulator was given by its user, if any.
        local: Whether it is known to simulate on this computer, so that its shots cost nothing.
        fetchable: Whether jobs outlive this process. If not, the work may be done in `wait`.
        reads_any_job: False if `fetch` works only for a job whose submission returned.
        identifiable: False if another backend may have the same `identity`.
    """

    name: str = "backend"
    seed: int | None = None
    local: bool = False
    fetchable: bool = False
    reads_any_job: bool = True
    identifiable: bool = True

    @abstractmethod
    def identity(self) -> str:
        """Tell this backend from others. The text is written to disk, so it holds no credential."""

    def former_identity(self) -> str:
        """Give the `identity` that checkpoints before version 3 hold for this backend."""
        return self.identity()

    def overhead(self) -> Overhead | None:
        """Give None unless the vendor says how to estimate a job's time."""
        return None

    @abstractmethod
    def limits(self, circuits: Sequence[Compiled], seeded: bool) -> JobLimits:
        """Say what one job may hold. Raises ValueError if the backend cannot run these circuits."""

    def device_limits(self, circuits: Sequence[Compiled]) -> JobLimits:
        """Give those of the device that a simulator stands for, by which its time is estimated."""
        return self.limits(circuits, seeded=False)

    def shots_taken(self, shots: int) -> int:
        """Count the shots that a circuit spends when it is asked for `shots`."""
        return shots

    @abstractmethod
    def submit(self, batch: Batch) -> ProviderJob:
        """Send one job. It has been accepted when this returns."""

    def fetch(self, job_id: str, decodings: Sequence[Decoding] | None) -> ProviderJob | None:
        """Get a job of an earlier process, or None if it is lost or failed and must run again.

        `decodings` are those of its circuits. An error that leaves the job's fate open, such as a
        dropped connection, is raised.
        """
        return None

    def find(self, tag: str) -> str | None:
        """Give the id of the job that was sent with this tag, or None if the provider has none."""
        raise NoSearch


class Selection(NamedTuple):
    """The user's options that say how a preparation is placed and read."""

    qubits: Any = None
    postselect: Any = None
    physical_qubits: Any = None
    # Whether the preparations of one call are placed together, on one set of physical qubits.
    one_layout: bool = True


class Sdk(ABC):
    """All that differs between Qiskit and Cirq. A `backend` of None means the SDK's simulator."""

    name: str

    @abstractmethod
    def executor(self, backend: Any) -> Executor: ...

    @abstractmethod
    def programs(
        self, preps: Sequence[Any], executor: Executor, selection: Selection
    ) -> list[Program]:
        """Prepare circuits that go to one of this SDK's executors."""

    @abstractmethod
    def program(self, prep: Any, backend: Any, selection: Selection) -> Program:
        """Prepare a circuit that the user will submit. With no backend it is not compiled."""

    @abstractmethod
    def parameter_names(self, circuit: Any) -> list[str]:
        """Name a circuit's unbound parameters, in the order in which a row gives their values."""

    @abstractmethod
    def bound(self, circuit: Any, values: Mapping[str, float]) -> Any:
        """Copy a circuit with each parameter set to its value, which is given by name."""

    def parameter_rows(self, parameters: Any) -> Any:
        """Turn the SDK's own kind of sweep into a list of dictionaries. Others pass through."""
        return parameters

    @abstractmethod
    def readings(self, result: Any) -> list[Reading]:
        """Read each circuit's tally from one object that an SDK returned."""

    @abstractmethod
    def state_array(self, state: Any) -> Any:
        """Turn one of the SDK's states into an array."""

    @abstractmethod
    def own_gate(self, gate: Any) -> Any:
        """Turn one of the SDK's gates into its matrix, or into a circuit if it names its qubits."""

    @abstractmethod
    def own_operator(self, operator: Any, register: Register) -> Any:
        """Turn one of the SDK's operators into a `PauliSum` on `register`, or into a matrix."""

    @abstractmethod
    def qubits_named(self, circuit: Any, names: Sequence[str]) -> list[Any] | None:
        """Give the `qubits=` that reads the sites with these names, if the circuit has them all."""

    @abstractmethod
    def backend_named(self, name: str) -> Any:
        """Give the backend that a name on the command line means."""

    @abstractmethod
    def empty_circuit(self, shape: Sequence[int]) -> Any: ...

    @abstractmethod
    def circuit_text(self, circuit: Any) -> tuple[str, str]:
        """Give a file ending, and one of our circuits in the SDK's usual text format."""
