"""What a method of measurement tells the runner.

A `Request` is a verb's own options, checked. For each preparation it chooses a `Policy`, which
gives the rounds to measure and turns their tallies into the outcome. The runner does the rest:
compiling, calibration, post-selection, jobs, the checkpoint, `preview`, `submit` and `fetch`.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Self

from qudit_tomo.backends.interface import Program
from qudit_tomo.core.records import Record
from qudit_tomo.counts.counts import Counts
from qudit_tomo.counts.rounds import Measured, Round
from qudit_tomo.data.provenance import Provenance
from qudit_tomo.synthesis import Setting

_KINDS: dict[str, type["Policy"]] = {}


class Policy(ABC):
    """How one preparation is measured and read. It is frozen, and knows no SDK.

    A checkpoint holds it, so `fetch` and a resumed run use the policy that was first chosen.

    Attributes:
        kind: Its name in a checkpoint. Defining a subclass registers it.
    """

    kind: ClassVar[str]

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            _KINDS[cls.kind] = cls

    @property
    def calibration_share(self) -> float:
        """The share of each round's shots that readout calibration takes."""
        return 0.125

    @property
    def scheme(self) -> str:
        """What `preview` calls it."""
        return self.kind

    @property
    def repeats(self) -> bool:
        """Whether `next_round` can go on when post-selection has left a setting with no shot."""
        return False

    @abstractmethod
    def to_json(self) -> Record: ...

    @classmethod
    @abstractmethod
    def from_json(cls, record: Record) -> Self: ...

    @abstractmethod
    def next_round(self, done: Sequence[Measured], spent: int) -> Round | None:
        """Say what to measure after the rounds in `done`, or None if they are enough.

        The runner takes the calibration out of the round's shots, and a backend may round them,
        so read the totals from the tallies. `spent` is the sum of the shots asked for so far.
        """

    @abstractmethod
    def settings(self, round_: Round, shape: Sequence[int]) -> list[Setting]:
        """Give the gates of each label, in order, on wires of these sizes."""

    @abstractmethod
    def outcome(self, done: Sequence[Measured], provenance: Provenance) -> Any:
        """Give a dataclass with the field `warnings`, which the runner adds to.

        It issues no warning itself. Every setting in `done` has at least one shot.
        """

    def likely_rounds(self, spent: int) -> list[Round]:
        """Give stand-ins, for `preview`, of the rounds that may follow the first `spent` shots."""
        return []

    def expected_infidelity(self, program: Program) -> float | None:
        """Forecast, for `preview`, that of the state that all the shots would give."""
        return None

    def counts(self, done: Sequence[Measured], provenance: Provenance) -> Counts | None:
        """Give what `collect` returns, and what a `TomographyError` carries as its `counts`."""
        return None

    def extra_calibration(self) -> int | None:
        """Give the shots for each calibration circuit that `mitigate=True` adds to the budget.

        With None it pays out of the budget, as `mitigate=None` does.
        """
        return None


class Request(ABC):
    """A verb's own options, beside the `RunOptions` that all verbs share."""

    @abstractmethod
    def identity(self, programs: Sequence[Program]) -> Record:
        """Give what a call must repeat to resume a checkpoint, as plain JSON by option name."""

    @abstractmethod
    def policy(self, program: Program) -> Policy:
        """Choose how to measure one preparation, or refuse it. No shot has been spent yet."""

    def revisions(self, kind: str) -> Record:
        """Give the fields of a stored policy that a resumed call may change at no cost."""
        return {}


def policy_to_json(policy: Policy) -> Record:
    return {"kind": policy.kind} | policy.to_json()


def policy_from_json(record: Record) -> Policy:
    if record["kind"] not in _KINDS:
        raise ValueError(f"Runs of the kind {record['kind']!r} are unknown; upgrade qudit-tomo.")
    return _KINDS[record["kind"]].from_json({k: v for k, v in record.items() if k != "kind"})
