"""A function for each subcommand."""

import json
import math
import warnings
from argparse import Namespace
from contextlib import ExitStack
from typing import Any

from qudit_tomo import backends, checks, runner, studies
from qudit_tomo.arrays import Array
from qudit_tomo.backends import by_name, circuit_files
from qudit_tomo.cli import inputs, output
from qudit_tomo.errors import TomographyWarning
from qudit_tomo.files import disk, lab_sheets, saved
from qudit_tomo.plan import Plan
from qudit_tomo.result import estimate_quietly
from qudit_tomo.runner.rounds import next_plan
from qudit_tomo.runner.verbs import first_plan

PLAN_SHAPE = ("dimension", "bases", "scheme", "phases", "weights")


def _plan_options(options: Namespace) -> dict[str, Any]:
    ready = {"plan": inputs.read_plan(options.plan)} if options.plan else {}
    return inputs.given(options, *PLAN_SHAPE) | ready


def _checked_target(options: Namespace, dimension: int) -> Array | None:
    if options.plot:
        from qudit_tomo.plots.state import MAX_LEVELS

        checks.whole_number("The dimension of a plot", dimension, 2, MAX_LEVELS)
    if options.target is None:
        return None
    state = inputs.read_state(options.target, getattr(options, "qubits", None))
    return checks.target_vector(state, dimension)


def run(options: Namespace) -> None:
    output.check_outputs(options)
    prep, shaping = circuit_files.read_circuit(options.file), _plan_options(options)
    shape = backends.program_for(prep, None, options.qubits).shape
    target = _checked_target(options, first_plan(shape, **shaping).dimension)
    backend = by_name.backend_named(options.backend, str(backends.sdk_of(prep)))
    if by_name.is_ibm_device(options.backend) and not options.checkpoint:
        options.checkpoint = disk.check_writable(output.fresh_name("checkpoint"))
        output.note(f"Shots are paid for, so they are recorded: --checkpoint {options.checkpoint}")
    names = ("method", "rank", "rounds", "shots", "qubits", "mitigate", "seed", "checkpoint")
    with warnings.catch_warnings():
        # They are printed with the result.
        warnings.simplefilter("ignore", TomographyWarning)
        result = runner.run(prep, backend, **shaping, **inputs.given(options, *names))
    output.show_result(result, target, options)


def estimate(options: Namespace) -> None:
    output.check_outputs(options)
    counts = inputs.read_counts(options)
    target = _checked_target(options, counts.plan.dimension)
    result = estimate_quietly(counts, options.method or "likelihood", options.rank)
    output.show_result(result, target, options)


def plan(options: Namespace) -> None:
    made, path = _new_plan(options), disk.check_writable(options.out)
    sheets = lab_sheets.sheets(made)
    files = {path.with_name(f"{path.stem}-{name}.csv"): text for name, text in sheets.items()}
    summary = f"Wrote {made!r}, with the settings {', '.join(made.labels)}:"
    output.write_new({path: saved.dumps(made)} | files, options, summary)
    for name, limit in lab_sheets.LIMITS.items():
        if name not in sheets:
            output.note(f"The table of {name} is left out: its limit is {limit:,} levels.")


def _new_plan(options: Namespace) -> Plan:
    shaping = inputs.given(options, *PLAN_SHAPE)
    if not options.counts and (options.plan or options.readout):
        raise ValueError("--plan and --readout describe the counts so far; give --counts too.")
    if not (options.counts or options.guess):
        if options.dimension is None:
            raise ValueError("Give --dimension, or --counts or --guess for an adapted plan.")
        return Plan(**shaping)
    if options.counts and options.guess:
        raise ValueError("--counts and --guess both say what to adapt to; give only one.")
    if options.phases or options.weights or options.scheme not in (None, "tree"):
        raise ValueError("Adapted bases are trees; leave out --scheme, --phases and --weights.")
    bases = shaping.get("bases", 3)
    if options.guess:
        guess = inputs.read_state(options.guess)
        guess = checks.target_vector(guess, shaping.get("dimension", len(guess)), "guess")
        return Plan.for_state(guess, bases=bases)
    counts = inputs.read_counts(options)
    if options.dimension not in (None, counts.plan.dimension):
        raise ValueError(f"The counts have dimension {counts.plan.dimension}; drop --dimension.")
    return next_plan(counts, bases)


def circuits(options: Namespace) -> None:
    shaping = _plan_options(options)
    prep = _preparation(options, shaping["plan"].dimension if options.plan else options.dimension)
    made = first_plan(backends.program_for(prep, None, options.qubits).shape, **shaping)
    backend = by_name.backend_named(options.backend, str(backends.sdk_of(prep)))
    folder = disk.as_path(options.out)
    files = {folder / "plan.json": saved.dumps(made)}
    built = runner.circuits(made, prep, backend, qubits=options.qubits)
    for label, circuit in zip(made.labels, built, strict=True):
        ending, text = circuit_files.circuit_text(circuit)
        files[folder / f"{label}{ending}"] = text
    if folder.is_file():
        raise ValueError(f"--out {folder} is a file; give a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    output.write_new(files, options, f"Wrote {made!r} and its {len(built)} circuits:")


def _preparation(options: Namespace, dimension: int | None) -> Any:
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
    dimension = checks.whole_number("dimension", dimension, 2, checks.MAX_DIMENSION)
    qubits = [2] * math.ceil(math.log2(dimension))
    return circuit_files.empty_circuit(
        sdk, [dimension] if options.format == "cirq-qudit" else qubits
    )


def study(options: Namespace) -> None:
    output.check_outputs(options)
    names = ("dimension", "scheme", "bases", "shots", "rounds", "method", "white_noise")
    asked = inputs.given(options, *names, "infidelity", "trials", "seed", "jobs")
    if options.state is not None:
        asked["state"] = inputs.read_state(options.state)
    with ExitStack() as stack:
        if options.scheduler is not None:
            asked["executor"] = stack.enter_context(_dask_client(options.scheduler))
        found = studies.study(**asked)
    if options.json:
        fields = vars(found) | {"rows": [row._asdict() for row in found.rows]}
        if found.infidelity is not None:
            dimensions = dict.fromkeys(row.dimension for row in found.rows)
            best = [found.cheapest(found.infidelity, dimension) for dimension in dimensions]
            fields["cheapest"] = [row._asdict() for row in best if row is not None]
        print(json.dumps(fields))
    else:
        print(found)
    if options.plot:
        found.plot().savefig(options.plot, dpi=150)


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError('--scheduler needs: pip install "dask[distributed]"') from None
    return Client(address, timeout=10, set_as_default=False)  # type: ignore[no-untyped-call]
