"""The package's own warning and error. Bad input raises plain ValueError or TypeError."""

import inspect
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

# The options that are flags of the command too.
OPTIONS = [
    "bases",
    "checkpoint",
    "dimension",
    "job_id",
    "job_shots",
    "method",
    "mitigate",
    "parameters",
    "phases",
    "physical_qubits",
    "plan",
    "postselect",
    "precision",
    "qubits",
    "rank",
    "right_circular",
    "rounds",
    "scheme",
    "seed",
    "settings",
    "shots",
    "target",
    "weights",
]


class Diagnostic(str):
    """The sentence of a warning, with a `code` that stays the same in every release."""

    code: str

    def __new__(cls, code: str, sentence: str) -> "Diagnostic":
        diagnostic = super().__new__(cls, sentence)
        diagnostic.code = code
        return diagnostic

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.code, str(self)


class TomographyWarning(UserWarning):
    """A reason to doubt a result. The same sentence is in `Result.warnings`."""

    @property
    def code(self) -> str | None:
        """That of its `Diagnostic`."""
        return getattr(self.args[0], "code", None) if self.args else None


def warn(*diagnostics: str) -> None:
    """Issue each as a `TomographyWarning`, from the first line outside this package."""
    package, level, frame = str(Path(__file__).parent.parent), 1, inspect.currentframe()
    while frame is not None and frame.f_code.co_filename.startswith(package):
        level, frame = level + 1, frame.f_back
    for diagnostic in diagnostics:
        warnings.warn(TomographyWarning(diagnostic), stacklevel=level)


def with_flags(sentence: str) -> str:
    """A message for the command line, where Python's options are flags.

    >>> with_flags('Use bases=5, scheme="local", mitigate=True or physical_qubits=.')
    'Use --bases 5, --scheme local, --mitigate or --physical-qubits.'
    """

    def flag(option: re.Match[str]) -> str:
        name, value = option[1].replace("_", "-"), option[2].strip('"')
        return {"True": f"--{name}", "False": f"--no-{name}"}.get(
            value, f"--{name} {value}".strip()
        )

    return re.sub(
        rf'(?<![\w./-])(?<!\w\()({"|".join(OPTIONS)})=("\w+"|[\w.+-]*\w|)', flag, sentence
    )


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
