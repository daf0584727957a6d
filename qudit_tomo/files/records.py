"""What all JSON records share: checksums, versions and complex numbers."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, frozen
from qudit_tomo.core.disk import PathLike

Record = dict[str, Any]


def checksum(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


def check_version(version: Any, newest: int, path: PathLike) -> None:
    if type(version) is not int or version < 1:
        raise ValueError(f"{path} is damaged: its version is {version!r}. Restore it from a copy.")
    if version > newest:
        raise ValueError(
            f"{path} has format version {version}, which is newer than this release reads "
            f"({newest}); upgrade qudit-tomo."
        )


@contextmanager
def reporting_damage(path: PathLike) -> Iterator[None]:
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise ValueError(f"{path} is damaged: {cause}. Restore it from a copy.") from None


def pairs(values: Array) -> Any:
    """Complex numbers as [re, im]."""
    return np.stack([values.real, values.imag], axis=-1).tolist()


def complex_array(value: Any) -> Array:
    return frozen(checks.finite_array("a complex array", value, float).view(complex)[..., 0])
