"""`save` and `load`."""

import json
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

from qudit_tomo.certification.certificate import Certificate
from qudit_tomo.core import disk, records
from qudit_tomo.core.disk import PathLike
from qudit_tomo.core.records import Record
from qudit_tomo.counts.counts import Counts
from qudit_tomo.data.plan import Plan
from qudit_tomo.estimators import choice
from qudit_tomo.files import certificate_records, count_records, gate_records, result_records
from qudit_tomo.files.checkpoints.counts import read_counts
from qudit_tomo.files.checkpoints.log import is_job_log
from qudit_tomo.results.gate import GateResult
from qudit_tomo.results.result import Result

FORMAT = "qudit-tomo"
VERSION = 4

Saved: TypeAlias = Plan | Counts | Result | Certificate | GateResult


def save(obj: Plan | Counts | Result | Certificate | GateResult, path: PathLike) -> None:
    """Write a plan, counts, result or certificate as JSON, whole or not at all.

    Args:
        obj: What to save.
        path: The file, which is replaced unless it is a checkpoint.

    Examples:
        >>> import os, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     save(Plan(3), path := os.path.join(folder, "plan.json"))
        ...     load(path)
        Plan(dimension=3, bases=3, scheme='tree')
    """
    text = dumps(obj)
    if is_job_log(path):
        raise ValueError(f"{path} is a checkpoint, which holds measured counts; use another name.")
    disk.write_atomically(path, text)


def load(path: PathLike) -> Saved | list[Counts]:
    """Give the `Plan`, `Counts`, `Result`, `Certificate` or `GateResult` that `save` wrote.

    A checkpoint gives its `Counts`, or a list of them if it is from a sweep.

    Args:
        path: The file, from this release or an earlier one.

    Examples:
        >>> import tempfile
        >>> import qudit_tomo as tomo
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     tomo.save(tomo.Plan(5), f"{folder}/plan.json")
        ...     tomo.load(f"{folder}/plan.json").dimension
        5
    """
    if is_job_log(path):
        return read_counts(path)
    content = disk.read_bytes(path, disk.MAX_SAVED_BYTES)
    if disk.as_path(path).suffix.lower() in (".csv", ".xlsx") and not is_saved(path):
        raise ValueError(
            f"{path} is a table, which load does not read; run qudit-tomo estimate {path} --out "
            "result.json, and load that."
        )
    return loads(disk.decoded(content, path), path)


def sdk_of_plan(path: PathLike) -> str | None:
    """Give the `sdk` that `dumps` recorded, for a file that `load` has accepted."""
    if is_job_log(path):
        return None
    text = disk.decoded(disk.read_bytes(path, disk.MAX_SAVED_BYTES), path)
    sdk: str | None = disk.parsed_json(text, path)["data"].get("sdk")
    return sdk


def is_saved(path: PathLike) -> bool:
    """Tell whether the file begins as those of `save` and as checkpoints do."""
    try:
        with disk.as_path(path).open("rb") as file:
            start = file.read(400)
    except OSError:
        return False
    return f'"{FORMAT}'.encode() in start.replace(b"\0", b"") and b"{" in start[:12]


def dumps(obj: Saved, sdk: str | None = None) -> str:
    """Give the text of a file.

    `sdk` goes with a plan whose circuits were written, and says how they number their qubits.
    """
    match obj:
        case Plan():
            kind, data = "plan", count_records.plan_to_json(obj)
        case Counts():
            kind, data = "counts", count_records.counts_to_json(obj)
        case Result():
            kind, data = obj.fit.kind, result_records.result_to_json(obj)
        case Certificate():
            kind, data = "certificate", certificate_records.certificate_to_json(obj)
        case GateResult():
            kind, data = "gate result", gate_records.gate_result_to_json(obj)
        case _:
            raise TypeError(
                "save takes a Plan, Counts, Result, Certificate or GateResult, then a path; got "
                f"{type(obj).__name__}."
            )
    data |= {"sdk": sdk} if sdk else {}
    head = {"format": FORMAT, "version": VERSION, "kind": kind}
    return json.dumps(head | {"checksum": records.checksum(data), "data": data}) + "\n"


def loads(text: str, path: PathLike) -> Saved:
    document = disk.parsed_json(text, path)
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{path} was not written by qudit_tomo.save; give a file that was.")
    records.check_version(document.get("version"), VERSION, path)
    with records.reporting_damage(path):
        if document["checksum"] != records.checksum(document["data"]):
            raise ValueError("its content has changed since it was saved")
        readers: dict[str, Callable[[Record], Saved]] = {
            "plan": count_records.plan_from_json,
            "counts": count_records.counts_from_json,
            "certificate": certificate_records.certificate_from_json,
            "gate result": gate_records.gate_result_from_json,
        }
        for fitted in (estimator.fitted for estimator in choice.ESTIMATORS):
            readers[fitted.kind] = partial(result_records.result_from_json, fitted=fitted)
        return readers[document["kind"]](document["data"])
