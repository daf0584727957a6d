"""`RunSpec`: what a run was asked to do, as the first line of its checkpoint holds it."""

from typing import Literal

from msgspec import Struct

from qudit_tomo.core.records import Record
from qudit_tomo.core.register import Register

VERSION = 4

# The option `mitigate`: "auto" for None, a flag, or a confusion matrix for each wire.
Mitigation = Literal["auto"] | bool | list[list[list[float]]]


class Preparation(Struct, frozen=True):
    """One preparation circuit of a run.

    Attributes:
        fingerprint: A hash of the circuit and of how it is read. It is empty with no checkpoint.
        register: The sites that are measured.
        policy: The record of the `Policy` that was chosen for it. It is empty with no checkpoint.
    """

    fingerprint: str
    register: Register
    policy: Record


class RunSpec(Struct, frozen=True, kw_only=True):
    """The description of a run, which is fixed before its first shot.

    Attributes:
        version: The format in which the checkpoint was begun.
        sweep: Whether the caller gave a list of preparations, and so gets a list of results.
        backend: What tells the backend from others. `backend_name` is for people to read.
        request: The options of the verb that a call must repeat to resume the run, by name.
        calibrates: Whether the run measures its own readout calibration.
        versions: The version of each package that made the run.
    """

    version: int = VERSION
    preparations: list[Preparation]
    sweep: bool
    sdk: str
    backend: str
    backend_name: str
    request: Record
    mitigate: Mitigation
    calibrates: bool
    versions: dict[str, str]

    @property
    def rounds(self) -> int:
        """The number of adaptive rounds that was asked for."""
        return int(self.request.get("rounds", 1))
