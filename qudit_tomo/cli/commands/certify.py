"""`qudit-tomo certify`."""

import argparse
import json
from argparse import Namespace
from typing import Any

from qudit_tomo.backends import circuit_files
from qudit_tomo.certification.certificate import Certificate
from qudit_tomo.cli import arguments, inputs, output, running
from qudit_tomo.core.errors import with_flags
from qudit_tomo.runner.certification import SETTINGS, SHOTS

SUMMARY = "measure the fidelity to a known state, with no model"
FIELDS = (
    *("value", "stderr", "lower", "entangled", "separable_limit"),
    *("shots", "settings", "mitigated", "acceptance", "warnings"),
)


def add_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("file", metavar="FILE", help=arguments.CIRCUIT)
    add(
        "--target",
        metavar="FILE",
        help=f"{arguments.STATE} (default: the state that the circuit is meant to make)",
    )
    add("--shots", type=int, help=f"the most to spend in all (default: {SHOTS})")
    add("--settings", type=int, help=f"the most circuits to use in all (default: {SETTINGS})")
    running.add_arguments(command)
    add("--out", metavar="FILE", help="save the certificate, with its counts")


def execute(options: Namespace) -> None:
    output.check_outputs(options)
    prep = circuit_files.read_circuit(options.file)
    target = None if options.target is None else _read_target(options.target)
    budget = inputs.given(options, "shots", "settings")
    certificate = running.measure(options, prep, certify=True, target=target, **budget)
    if certificate is not None:
        show(certificate, options)


def _read_target(path: str) -> Any:
    """A circuit stays one, since it may be too wide for a vector."""
    try:
        return circuit_files.read_circuit(path)
    except ValueError:
        return inputs.read_state(path)


def show(certificate: Certificate, options: Namespace) -> None:
    """The file comes first, since it holds the counts; the figures are printed even if it fails."""
    try:
        if options.out:
            output.save_result(certificate, options.out)
    finally:
        if options.json:
            fields = {name: getattr(certificate, name) for name in FIELDS}
            fields["warning_codes"] = [warning.code for warning in certificate.warnings]
            fields["provenance"] = certificate.provenance and certificate.provenance.to_json()
            print(json.dumps(fields))
            for warning in certificate.warnings:
                output.note(with_flags(f"Warning: {warning}"))
        else:
            print(with_flags(str(certificate)))
