"""The steps of a command: one preparation, several files, or one file and a table of parameters."""

import json
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from qudit_tomo.backends import circuit_files
from qudit_tomo.backends import parameters as binding
from qudit_tomo.certification.certificate import Certificate
from qudit_tomo.cli import inputs, output, report
from qudit_tomo.core.errors import TomographyError
from qudit_tomo.files.tables.parameters import read_parameters
from qudit_tomo.results.gate import GateResult
from qudit_tomo.results.result import Result


class SweepStep(NamedTuple):
    """One preparation of a command. `fetch` knows neither its file nor its circuit."""

    file: str | None = None
    values: dict[str, float] | None = None
    circuit: Any = None


class Steps(NamedTuple):
    steps: list[SweepStep]
    is_sweep: bool

    def options_of_each(self, options: Namespace) -> list[Namespace]:
        """Give each step of a sweep its own output files: state.json becomes state-0.json."""
        if not self.is_sweep:
            return [options]
        digits = len(str(len(self.steps) - 1))
        paths = {name: Path(p) for name in output.OUTPUTS if (p := getattr(options, name, None))}

        def numbered(index: int) -> dict[str, str]:
            return {n: str(p.with_stem(f"{p.stem}-{index:0{digits}}")) for n, p in paths.items()}

        return [Namespace(**vars(options) | numbered(index)) for index in range(len(self.steps))]

    def check_outputs(self, options: Namespace) -> None:
        for own in self.options_of_each(options):
            output.check_outputs(own)


def read_steps(options: Namespace) -> Steps:
    """Read the preparations, and check that what each step will write can be written."""
    files = options.file
    if options.parameters is None:
        steps = [SweepStep(name, None, circuit_files.read_circuit(name)) for name in files]
    elif len(files) > 1:
        raise ValueError(f"--parameters goes with one circuit, but there are {len(files)} files.")
    else:
        circuit = circuit_files.read_circuit(files[0])
        if not (names := binding.parameter_names(circuit)):
            raise ValueError(f"{files[0]} has no parameter to set; leave --parameters out.")
        rows = binding.parameter_values(circuit, parameter_table(options.parameters, names))
        steps = [SweepStep(files[0], values, binding.bound(circuit, values)) for values in rows]
    found = Steps(steps, len(files) > 1 or options.parameters is not None)
    found.check_outputs(options)
    return found


def parameter_table(path: str, names: Sequence[str]) -> list[dict[str, float]]:
    rows, found = read_parameters(path, names)
    inputs.tell_notes(found.notes)
    return rows


def show(
    outcomes: Sequence[Result | Certificate | GateResult],
    targets: Sequence[Any],
    steps: Steps,
    options: Namespace,
) -> None:
    """Save, print and draw the outcome of each step.

    The files come first, since they hold the counts. The figures are printed even if one fails.
    """
    each = list(zip(outcomes, targets, steps.options_of_each(options), strict=True))
    failures = []
    for outcome, target, own in each:
        try:
            report.save(outcome, target, own)
        except (TomographyError, OSError, ValueError) as error:
            failures.append(error)
    for later in failures[1:]:
        output.note(" ".join([str(later), *getattr(later, "__notes__", ())]))
    try:
        _print([report.described(*one) for one in each], steps, options)
    finally:
        if failures:
            raise failures[0]
    for outcome, target, own in each:
        if not isinstance(outcome, Certificate):
            report.draw(outcome, target, own)


def _print(described: Sequence[Any], steps: Steps, options: Namespace) -> None:
    numbered = list(enumerate(zip(steps.steps, described, strict=True)))
    if not steps.is_sweep:
        print(json.dumps(described[0]) if options.json else described[0])
    elif options.json:
        results = [{"file": s.file, "parameters": s.values} | one for _, (s, one) in numbered]
        print(json.dumps({"results": results}))
    else:
        print("\n\n".join(f"{_title(index, step)}\n{text}" for index, (step, text) in numbered))


def _title(index: int, step: SweepStep) -> str:
    values = ", ".join(f"{name} = {value:g}" for name, value in (step.values or {}).items())
    return f"Step {index}: {values or step.file}" if values or step.file else f"Step {index}"
