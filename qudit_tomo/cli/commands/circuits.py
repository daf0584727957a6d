"""`qudit-tomo circuits`."""

import argparse
from argparse import Namespace
from typing import Any

from qudit_tomo import backends
from qudit_tomo.backends import by_name, circuit_files
from qudit_tomo.cli import arguments, inputs, output
from qudit_tomo.core import checks, disk
from qudit_tomo.core.encoding import qubits_for
from qudit_tomo.core.register import checked_dims
from qudit_tomo.files import saved
from qudit_tomo.runner.choice import RUN_SCHEMES, first_plan
from qudit_tomo.runner.manual import labelled_circuits
from qudit_tomo.synthesis import check_register

SUMMARY = "write a plan's measurement circuits"
FORMATS = ("qasm3", "cirq", "cirq-qudit")


def add_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "file",
        metavar="FILE",
        nargs="?",
        help=f"{arguments.CIRCUIT}; without one, only the measurements",
    )
    arguments.shape_of_plan(command, RUN_SCHEMES)
    arguments.ready_plan(command)
    arguments.on_a_backend(command)
    add("--mitigate", action="store_true", help="add circuits that calibrate the readout")
    add("--format", choices=FORMATS, help="default: that of the preparation's SDK, or qasm3")
    add("--out", metavar="FOLDER", required=True, help="gets plan.json and a file per setting")


def execute(options: Namespace) -> None:
    shaping = inputs.plan_options(options)
    ready = shaping.get("plan")
    read = ready and ready.register.carrier
    size = read and (read.dims if read.sites > 1 else read.dimension)
    prep = _preparation(options, size or options.dimension)
    backend = by_name.backend_named(options.backend, str(backends.sdk_of(prep)))
    placed = options.physical_qubits
    program = backends.program_for(prep, backend, options.qubits, physical_qubits=placed)
    # With no backend named the circuits may run anywhere, so "auto" takes fixed bases.
    known = program if options.file and (options.backend or options.scheme == "sparse") else None
    made = first_plan(program.register, program=known, **shaping)
    folder = disk.as_path(options.out)
    files = {folder / "plan.json": saved.dumps(made, program.sdk)}
    built = labelled_circuits(made, program, options.mitigate)
    for label, circuit in built.items():
        ending, text = circuit_files.circuit_text(circuit)
        files[folder / f"{label}{ending}"] = text
    if folder.is_file():
        raise ValueError(f"--out {folder} is a file; give a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    output.write_new(files, options, f"Wrote {made!r} and its {len(built)} circuits:")


def _preparation(options: Namespace, dimension: int | tuple[int, ...] | None) -> Any:
    sdk = "Qiskit" if options.format in (None, "qasm3") else "Cirq"
    if options.file is not None:
        prep = circuit_files.read_circuit(options.file)
        if options.format and backends.sdk_of(prep) != sdk:
            raise ValueError(
                f"{options.file} is a {backends.sdk_of(prep)} circuit, and is never converted to "
                f"{sdk}; leave --format out."
            )
        return prep
    if dimension is None:
        raise ValueError("Give a preparation, --dimension or --plan.")
    if isinstance(dimension, tuple):
        shape = checked_dims(dimension)
        if options.format not in (None, "cirq-qudit"):
            # These formats hold qubits alone, so groups of them hold the qudits.
            shape = (2,) * sum(qubits_for(shape))
        check_register(shape, dense=False)
        return circuit_files.empty_circuit(sdk if set(shape) == {2} else "Cirq", shape)
    dimension = checks.whole_number("dimension", dimension, 2)
    wires = [dimension] if options.format == "cirq-qudit" else [2] * (dimension - 1).bit_length()
    check_register(wires, dense=False)
    return circuit_files.empty_circuit(sdk, wires)
