"""What the command prints and writes."""

import itertools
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
from qudit_tomo.files.saved import is_saved, load, save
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
            if name == "out" and _holds_something(place) and _saved_result(place) is None:
                raise ValueError(
                    f"{path} exists and is no saved result, so it may hold measured counts or "
                    "the plan that explains them; choose another --out."
                )
            taken[place] = name
    if getattr(options, "plot", None):
        from qudit_tomo.plots.canvas import picture_formats

        if Path(options.plot).suffix[1:].lower() not in picture_formats():
            raise ValueError(
                f"--plot {options.plot} names no picture; end it in .png, .pdf or .svg."
            )


def _holds_something(path: Path) -> bool:
    return path.exists() and not (path.is_file() and path.stat().st_size == 0)


def _saved_result(path: Path) -> Result | None:
    try:
        found = load(path) if path.is_file() and is_saved(path) else None
    except ValueError:
        return None
    return found if isinstance(found, Result) else None


def _set_aside(path: Path, result: Result) -> None:
    """An earlier result may be the only copy of its counts."""
    earlier = _saved_result(path)
    if not _holds_something(path) or (earlier is not None and earlier.counts == result.counts):
        return
    names = (path.with_name(f"{path.stem}.{number}{path.suffix}") for number in itertools.count(1))
    kept = next(name for name in names if not name.exists())
    path.rename(kept)
    note(f"{path} held other counts, and is kept as {kept}.")


def show_result(result: Result, target: Array | None, options: Namespace) -> None:
    """The file comes first, since it holds the counts; the figures are printed even if it fails."""
    try:
        if options.out:
            _set_aside(disk.as_path(options.out), result)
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
