"""`RunOptions`: what every verb that measures shares."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qudit_tomo.core import checks, disk
from qudit_tomo.core.disk import PathLike
from qudit_tomo.core.workers import checked_executor


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """The options that all verbs share. Those that name qubits or bits are checked later."""

    qubits: Sequence[Any] | None = None
    mitigate: Any = None
    seed: int | None = None
    checkpoint: PathLike | None = None
    postselect: Mapping[Any, int] | None = None
    physical_qubits: Sequence[Any] | None = None
    job_shots: int | None = None
    executor: Any = None

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {"seed": checks.check_seed(self.seed)}
        checked["executor"] = checked_executor(self.executor)
        if isinstance(self.mitigate, np.bool_):
            checked["mitigate"] = bool(self.mitigate)
        if self.job_shots is not None:
            checked["job_shots"] = checks.whole_number("job_shots", self.job_shots, 1)
        if self.checkpoint is not None:
            disk.check_writable(self.checkpoint)
        for name in ("qubits", "physical_qubits"):
            if isinstance(value := getattr(self, name), Iterator):
                checked[name] = list(value)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
