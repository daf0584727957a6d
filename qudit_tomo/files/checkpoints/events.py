"""The events of a run. Each is one line of its checkpoint.

A circuit is known by its key, which is "preparation/round/label" or a calibration key. A job is
known by a tag of our own, since its provider's id does not exist until after it is sent.
"""

from msgspec import Struct

from qudit_tomo.core.records import Record
from qudit_tomo.counts.rounds import Round


def setting_key(prep: int, round_: int, label: str) -> str:
    return f"{prep}/{round_}/{label}"


def state_of_key(key: str) -> str | None:
    """Give the preparation in a `setting_key`, or None for the key of a calibration."""
    return prep if (prep := key.partition("/")[0]).isdecimal() else None


class RoundPart(Struct, frozen=True):
    """One preparation's part of the round with this `number`.

    Attributes:
        wires: For each setting, the names of the physical wires that it reads.
        budget: The shots that the policy asked for, before calibration and rounding.
        warnings: The code and the sentence of each warning about its circuits.
    """

    prep: int
    number: int
    round: Round
    wires: list[list[str]]
    budget: int
    warnings: list[tuple[str, str]] = []

    @property
    def keys(self) -> list[str]:
        return [setting_key(self.prep, self.number, label) for label in self.round.shots]


class _Event(Struct, frozen=True, tag_field="event"):
    pass


class PreparationCompiled(_Event, frozen=True, tag="compiled"):
    """A preparation was placed on the device. A resumed run restores it from `snapshot`."""

    prep: int
    snapshot: str


class RoundPlanned(_Event, frozen=True, tag="planned"):
    """A round was chosen. `calibration` holds the shots of its calibration circuits, by key."""

    parts: list[RoundPart]
    calibration: dict[str, int]


class JobSubmitting(_Event, frozen=True, tag="submitting"):
    """A job is about to be sent, so from here on it may exist.

    Attributes:
        pieces: The key and the shots of each of its circuits.
        decodings: What the backend needs to read the result of each circuit.
    """

    tag: str
    pieces: list[tuple[str, int]]
    decodings: list[Record] | None
    time: str | None


class JobAccepted(_Event, frozen=True, tag="accepted"):
    """The provider has the job, and knows it as `job_id`."""

    tag: str
    job_id: str


class ResultReceived(_Event, frozen=True, tag="result"):
    """A job ended. Each circuit has (outcome, shots) that post-selection kept and rejected."""

    tag: str
    tallies: list[list[tuple[int, int]]]
    rejected: list[list[tuple[int, int]]]
    time: str | None


class JobDropped(_Event, frozen=True, tag="dropped"):
    """A job will never give a result, so its circuits may be sent again."""

    tag: str


Event = (
    PreparationCompiled | RoundPlanned | JobSubmitting | JobAccepted | ResultReceived | JobDropped
)
