"""The files that the command writes, with no measured count lost."""

import itertools
import json
import secrets
import sys
import tempfile
import time
from argparse import Namespace
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from qudit_tomo.core import disk
from qudit_tomo.core.errors import TomographyError
from qudit_tomo.counts.counts import Counts
from qudit_tomo.files.checkpoints.log import is_job_log
from qudit_tomo.files.saved import dumps, is_saved, load, save
from qudit_tomo.results.text import CSV_HEADER

PICTURES = ("plot", "bars", "heatmap", "schmidt", "coincidences")
OUTPUTS = ("out", *PICTURES)


def note(text: str) -> None:
    print(text, file=sys.stderr)


def check_names(options: Namespace) -> None:
    """Refuse an empty name, as an unset shell variable gives. It must not pass for no flag."""
    for name, value in vars(options).items():
        texts = value if isinstance(value, list) else [value]
        if any(isinstance(text, str) and not text.strip() for text in texts):
            flag = "FILE" if name in ("file", "counts") else f"--{name.replace('_', '-')}"
            raise ValueError(f"{flag} is empty; give it a value, or leave it out.")


def check_outputs(options: Namespace) -> None:
    """Check before any shot that each file can be written, and that none is also an input."""
    taken: dict[Path, str] = {}
    for name in (
        "file",
        "parameters",
        "counts",
        "plan",
        "target",
        "state",
        "readout",
        "checkpoint",
        *OUTPUTS,
    ):
        value = getattr(options, name, None)
        for path in [value] if isinstance(value, str) else value or []:
            place = disk.as_path(path).resolve()
            if name in (*OUTPUTS, "checkpoint") and place in taken:
                raise ValueError(
                    f"--{name} would overwrite {path}, which is also the {taken[place]}; use "
                    "another name."
                )
            if name in OUTPUTS and is_job_log(disk.check_writable(path)):
                raise ValueError(f"{path} is a checkpoint, which holds counts; use another name.")
            if name == "out" and _holds_other_than_table(place) and _saved_result(place) is None:
                raise ValueError(
                    f"{path} exists and is no saved result, so it may hold measured counts or "
                    "the plan that explains them; choose another --out."
                )
            if name in OUTPUTS:
                disk.try_creating(path)
            taken[place] = name
    for name in PICTURES:
        if not (path := getattr(options, name, None)):
            continue
        from qudit_tomo.plots.canvas import picture_formats

        if Path(path).suffix[1:].lower() not in picture_formats():
            raise ValueError(f"--{name} {path} names no picture; end it in .png, .pdf or .svg.")


def _holds_something(path: Path) -> bool:
    return path.exists() and not (path.is_file() and path.stat().st_size == 0)


def _holds_other_than_table(path: Path) -> bool:
    """Tell whether a file holds more than a table of amplitudes, which has no counts to lose."""
    if not (_holds_something(path) and path.is_file()):
        return _holds_something(path)
    with path.open("rb") as file:
        return not file.read(200).startswith(CSV_HEADER.encode())


def _saved_result(path: Path) -> Any:
    """Give the outcome of a run that the file holds, if it holds one."""
    try:
        found = load(path) if path.is_file() and is_saved(path) else None
    except ValueError:
        return None
    return found if hasattr(found, "warnings") else None


def _set_aside(path: Path, result: Any) -> None:
    """Rename an earlier result, which may be the only copy of its counts."""
    if not _holds_other_than_table(path):
        return
    earlier = _saved_result(path)
    if isinstance(counts := getattr(earlier, "counts", None), Counts):
        if counts == getattr(result, "counts", None):
            return
    elif None not in (earlier, result) and dumps(earlier) == dumps(result):
        return
    names = (path.with_name(f"{path.stem}.{number}{path.suffix}") for number in itertools.count(1))
    kept = next(name for name in names if not name.exists())
    path.rename(kept)
    note(f"{path} held other counts, and is kept as {kept}.")


def save_table(text: str, path: str) -> None:
    _set_aside(disk.as_path(path), None)
    disk.write_atomically(path, text)


def save_result(result: Any, path: str) -> None:
    """Save a result. If that fails it is kept elsewhere, and the error says where."""
    try:
        _set_aside(disk.as_path(path), result)
        save(result, path)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error).rstrip(".")
        failure = TomographyError(f"Cannot write {path}: {cause}.")
        failure.add_note(keep_result(result))
        raise failure from error


def keep_result(result: Any) -> str:
    return _kept("result", "The result, with its counts,", dumps(result))


def _kept(kind: str, what: str, text: str) -> str:
    """Write `text` to the first disk with room. Returns a sentence that says where, or holds it."""
    for folder in (Path, tempfile.gettempdir):
        with suppress(OSError, ValueError):
            disk.write_atomically(path := Path(folder(), fresh_name(kind)), text)
            return f"{what} is saved in {path}."
    return f"{what} could not be saved, so copy the next line to a file:\n{text.strip()}\n"


def write_new(files: Mapping[Path, str], options: Namespace, summary: str) -> None:
    """Write files, unless one exists with other content, which may be counts or their plan."""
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
    return Path(f"qudit-tomo-{kind}-{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(3)}.json")


def rescue(error: BaseException) -> list[str]:
    """Keep what a failed run measured. Returns the sentences that say where."""
    counts, partial = getattr(error, "counts", None), getattr(error, "partial", None)
    if not partial:
        return []
    said = [_kept("tallies", "The tally of every finished circuit", json.dumps(partial))]
    if isinstance(counts, Counts):
        said.insert(0, _kept("counts", "The table for qudit-tomo estimate", dumps(counts)))
    for step, one in enumerate(counts if isinstance(counts, list) else ()):
        if one is not None:
            said.append(_kept(f"counts-{step}", f"The table of step {step}", dumps(one)))
    return said
