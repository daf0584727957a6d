"""The package's own warning and error. Bad input raises plain ValueError or TypeError."""

from collections.abc import Mapping, Sequence
from typing import Any


class TomographyWarning(UserWarning):
    """A reason to doubt a result. The same sentence is in `Result.warnings`."""


class TomographyError(RuntimeError):
    """A failure after shots were spent. It carries all that was gathered.

    Attributes:
        job_ids: The id of every job that was submitted.
        counts: `Counts` if every setting of a round was measured, else None. From `run_many`, a
            list with one such entry per preparation.
        partial: Tallies of each circuit that finished, as {label: {outcome: count}}.
    """

    def __init__(
        self,
        message: str,
        job_ids: Sequence[str] = (),
        counts: Any = None,
        partial: Mapping[str, Mapping[int, int]] | None = None,
    ) -> None:
        super().__init__(message)
        self.job_ids = tuple(job_ids)
        self.counts = counts
        self.partial = dict(partial or {})
