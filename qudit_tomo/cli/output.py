"""What the command prints and writes."""

import json
import sys
import time
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qudit_tomo.arrays import Array
from qudit_tomo.files import disk, records
from qudit_tomo.files.job_log import is_job_log
from qudit_tomo.files.saved import save
from qudit_tomo.result import FIGURES, Result

SHOWN_LEVELS = 64


def note(text: str) -> None:
    print(text, file=sys.stderr)


def check_outputs(options: Namespace) -> None:
    """Before any shot is spent: each file can be written, and none is also an input."""
    taken: dict[Path, str] = {}
    for name in (
        "file",
        "counts",
        "plan",
        "target",
        "state",
        "readout",
        "checkpoint",
        "out",
        "plot",
    ):
        value = getattr(options, name, None) or []
        for path in [value] if isinstance(value, str) else value:
            place = disk.as_path(path).resolve()
            if name in ("out", "plot", "checkpoint") and place in taken:
                raise ValueError(
                    f"--{name} would overwrite {path}, which is also the {taken[place]}; use "
                    "another name."
                )
            if name in ("out", "plot") and is_job_log(disk.check_writable(path)):
                raise ValueError(f"{path} is a checkpoint, which holds counts; use another name.")
            taken[place] = name
    if getattr(options, "plot", None):
        from qudit_tomo.plots.canvas import picture_formats

        if Path(options.plot).suffix[1:].lower() not in picture_formats():
            raise ValueError(
                f"--plot {options.plot} names no picture; end it in .png, .pdf or .svg."
            )


def show_result(result: Result, target: Array | None, options: Namespace) -> None:
    """The file comes first, since it holds the counts; the figures are printed even if it fails."""
    try:
        if options.out:
            save(result, options.out)
    finally:
        fidelity = None if target is None else result.fidelity(target)
        if options.json:
            plan = result.counts.plan
            fields: dict[str, Any] = {"state": records.pairs(result.state)}
            fields |= {name: getattr(result, name) for name in (*FIGURES, "warnings")}
            fields["fidelity"] = fidelity and fidelity._asdict()
            fields |= {name: getattr(result, name) for name in ("method", "scheme", "rank")}
            fields |= {name: getattr(plan, name) for name in ("dimension", "bases", "labels")}
            print(json.dumps(fields | {"counts": result.counts.table.tolist()}))
            for warning in result.warnings:
                note(f"Warning: {warning}")
        else:
            print(result._text(SHOWN_LEVELS, fidelity))
    if options.plot:
        result.plot(target).savefig(options.plot, dpi=150)


def write_new(files: Mapping[Path, str], options: Namespace, summary: str) -> None:
    """A file with other content may be a filled table, or the plan that explains one."""
    for path, text in files.items():
        if path.exists() and disk.check_writable(path).read_bytes() != text.encode():
            raise ValueError(
                f"{path} exists with other content, which may be measured counts or the plan that "
                "explains them; choose another --out."
            )
    for path, text in files.items():
        disk.write_atomically(path, text)
    names = [str(path) for path in files]
    print(json.dumps({"files": names}) if options.json else "\n  ".join([summary, *names]))


def fresh_name(kind: str) -> Path:
    return Path(f"qudit-tomo-{kind}-{time.strftime('%Y%m%d-%H%M%S')}-{time.time_ns() % 1000}.json")


def rescue(error: BaseException) -> list[str]:
    """Keep what a failed run measured. Returns the sentences that say where."""
    counts, partial = getattr(error, "counts", None), getattr(error, "partial", None)
    if not partial:
        return []
    said = []
    try:
        if counts is not None:
            save(counts, path := fresh_name("counts"))
            said.append(f"The counts are saved in {path}, for qudit-tomo estimate.")
        disk.write_atomically(path := fresh_name("tallies"), json.dumps(partial))
        return [*said, f"The tallies of every finished circuit are saved in {path}."]
    except OSError:
        return [f"They could not be saved, so here they are: {json.dumps(partial)}"]
