"""The package's own warning and error. Bad input raises plain ValueError or TypeError."""

import inspect
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from qudit_tomo.core.advice import Advice, Remedy


class Diagnostic(Advice):
    """The sentence of a warning, with its `remedies` and a `code` that no release changes."""

    code: str

    def __new__(cls, code: str, sentence: str, remedies: Iterable[Remedy] = ()) -> Self:
        diagnostic = super().__new__(cls, sentence, remedies)
        diagnostic.code = code
        return diagnostic

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.code, str(self)


class TomographyWarning(UserWarning):
    """A reason to doubt a result. The same sentence is in `Result.warnings`."""

    @property
    def code(self) -> str | None:
        """The code of its `Diagnostic`."""
        return getattr(self.args[0], "code", None) if self.args else None


def warn(*diagnostics: str) -> None:
    """Issue each as a `TomographyWarning`, from the first line outside this package."""
    package, level, frame = str(Path(__file__).parent.parent), 1, inspect.currentframe()
    while frame is not None and frame.f_code.co_filename.startswith(package):
        level, frame = level + 1, frame.f_back
    for diagnostic in diagnostics:
        warnings.warn(TomographyWarning(diagnostic), stacklevel=level)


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
        super().__init__(Advice(message))
        self.job_ids = tuple(job_ids)
        self.counts = counts
        self.partial = dict(partial or {})
