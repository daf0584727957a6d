"""Reading within a limit of size, writing that is all or nothing, and locks."""

import errno
import json
import math
import os
import secrets
import sys
from contextlib import suppress
from io import FileIO
from pathlib import Path
from typing import Any, TypeAlias

PathLike: TypeAlias = str | os.PathLike[str]

MAX_SAVED_BYTES = 2**31
MAX_INPUT_BYTES = 2**26
# Numbers are ASCII, so Latin-1 reads them from any old code page, and can only garble a title.
ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "latin_1"]
# A lock on Windows bars readers from its bytes, so it is put past the end of the file.
_LOCKED_BYTE = MAX_SAVED_BYTES - 2


def as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"Expected the path of a file, got {type(path).__name__}.")
    if not str(path).strip():
        raise ValueError("The name of a file is empty; give one.")
    return Path(path).expanduser()


def read_bytes(path: PathLike, limit: int = MAX_INPUT_BYTES) -> bytes:
    try:
        with as_path(path).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe reports no size.
            data = b"" if size > limit else file.read((size or min(limit, MAX_INPUT_BYTES)) + 1)
    except FileNotFoundError:
        raise FileNotFoundError(f"There is no file {path}; check the name.") from None
    except OSError as error:
        raise ValueError(f"Cannot read {path}: {error.strerror}. Give a readable file.") from None
    if size > limit or (not size and len(data) > MAX_INPUT_BYTES):
        raise ValueError(
            f"{path} is too large: the limit for this kind of file is {limit // 2**20} MiB. For "
            "larger counts, build Counts(plan, table) in Python."
        )
    if not data.strip():
        raise ValueError(f"{path} is empty; give a file with some content.")
    return data


def decoded(data: bytes, path: PathLike) -> str:
    """Decode text as editors and spreadsheets save it, and give it plain line ends."""
    from charset_normalizer import from_bytes

    match = from_bytes(data, cp_isolation=ENCODINGS, threshold=math.inf).best()
    if match is None or "\0" in (text := str(match)):
        raise ValueError(f"{path} is not a text file, or is damaged; save it as CSV or plain text.")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def parsed_json(text: str, path: PathLike, **hooks: Any) -> Any:
    try:
        return json.loads(text, **hooks)
    except json.JSONDecodeError as error:
        raise ValueError(
            f"{path}, line {error.lineno}: the JSON is damaged or cut short ({error.msg}). Restore "
            "it from a copy, or write it again."
        ) from None
    except RecursionError:
        raise ValueError(f"{path} nests too deeply to be one of ours; check the name.") from None


def check_writable(path: PathLike) -> Path:
    """Check that a file could be written, so that a bad name is found before any shot."""
    target = as_path(path)
    if target.is_dir():
        raise ValueError(f"{path} is a folder; give the name of a file.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder of {path} does not exist; create it first.")
    if not os.access(target.parent, os.W_OK):
        raise PermissionError(f"The folder of {path} cannot be written; choose another.")
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(f"{path} is read-only; choose another name.")
    return target


def try_creating(path: PathLike) -> None:
    """Try a real write, since permissions say nothing of a full or read-only disk."""
    target = check_writable(path).resolve()
    probe = _beside(target) if target.exists() else target
    try:
        with FileIO(probe, "x") as file:
            file.write(b"\n")
    except OSError as error:
        raise ValueError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None
    finally:
        with suppress(OSError):
            probe.unlink()


def _beside(target: Path) -> Path:
    return target.with_name(f".{secrets.token_hex(8)}.tmp")


def write_atomically(path: PathLike, text: str) -> None:
    target = check_writable(path).resolve()
    if target.exists() and not target.is_file():
        raise ValueError(f"{path} is not a plain file; give the name of one.")
    temporary = _beside(target)
    try:
        with temporary.open("x", encoding="utf-8", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            temporary.chmod(target.stat().st_mode)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def append(file: FileIO, data: bytes) -> None:
    """Append `data`, and return only once all of it is on the disk."""
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]
    os.fsync(file.fileno())


def try_lock(file: FileIO) -> bool:
    """Lock the file, or give False if another has. The lock ends with the process."""
    try:
        _set_lock(file, True)
    except OSError as error:
        # Any other error is from a network file system that has no locks.
        return error.errno not in (errno.EACCES, errno.EAGAIN, errno.EDEADLK)
    return True


def unlock(file: FileIO) -> None:
    with suppress(OSError):
        _set_lock(file, False)


def _set_lock(file: FileIO, held: bool) -> None:
    if sys.platform == "win32":
        import msvcrt

        file.seek(_LOCKED_BYTE)
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK if held else msvcrt.LK_UNLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB if held else fcntl.LOCK_UN)
