"""The files that the command writes, with no measured count lost."""

import itertools
import json
import sys
import time
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path

from qudit_tomo.core import disk
from qudit_tomo.files.checkpoints import is_job_log
from qudit_tomo.files.saved import is_saved, load, save
from qudit_tomo.results.result import Result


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
        from qudit_tomo.results.plots.canvas import picture_formats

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


def save_result(result: Result, path: str) -> None:
    _set_aside(disk.as_path(path), result)
    save(result, path)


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
