"""What `estimate --direct` prints: sums of the frequencies, with no fit."""

import json
import warnings
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from qudit_tomo.cli import inputs, output, questions, report
from qudit_tomo.core.advice import for_command
from qudit_tomo.core.errors import Diagnostic, TomographyWarning
from qudit_tomo.counts.counts import Counts
from qudit_tomo.data.calibration import calibration_diagnostics
from qudit_tomo.runner.arguments import bound_target


def check_options(options: Namespace) -> None:
    reason = "needs a fit, and --direct makes none; leave one out."
    questions.refuse_all_but(options, ("target", "observable"), reason)
    if not (options.target or options.observable or options.out):
        raise ValueError("--direct needs something to estimate; give --target or --observable.")
    if options.out and options.out.lower().endswith(".csv"):
        raise ValueError("--direct finds no amplitudes for a table; --out saves counts, as .json.")


def show(counts: Counts, diagnostics: Sequence[Diagnostic], options: Namespace) -> None:
    """Print the direct estimates that the flags ask for, and save the counts if they ask that."""
    if options.out:
        output.save_result(counts, options.out)
    rows: list[tuple[str, ...]] = []
    fields: dict[str, Any] = {"fidelity": None}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", TomographyWarning)
        if options.target:
            found = counts.fidelity(bound_target(inputs.read_target(options.target), None))
            rows.append(("fidelity to the target", str(found)))
            fields["fidelity"] = found.to_json()
        asked, fields["expectation"] = report.expectations(counts, options)
    raised = [w.message.args[0] for w in caught if isinstance(w.message, TomographyWarning)]
    every = [*diagnostics, *calibration_diagnostics(counts.readout), *counts.diagnostics, *raised]
    codes = {for_command(warning): warning.code for warning in every}
    said = [f"Warning: {sentence}" for sentence in codes]
    plan, shots = counts.plan, None if counts.exact else round(counts.shots.sum())
    if options.json:
        for line in said:
            output.note(line)
        fields |= {"method": "direct", "dims": plan.dims, "settings": len(counts.shots)}
        fields |= {"shots": shots, "warnings": list(codes), "warning_codes": list(codes.values())}
        print(json.dumps(fields))
        return
    width = max((len(name) for name, _ in rows + asked), default=0) + 2
    amount = "exact probabilities" if shots is None else f"{shots:,} shots"
    settings = f"{len(counts.shots):,} setting{'s' if len(counts.shots) > 1 else ''}"
    headline = f"{plan.register.name}, {settings}, {amount}, direct estimate"
    print(
        headline, "", *(name.ljust(width) + value for name, value in rows + asked), *said, sep="\n"
    )
