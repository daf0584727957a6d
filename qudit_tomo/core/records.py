"""What all saved records share: checksums, versions and arrays."""

import base64
import hashlib
import json
import math
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import msgspec
import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, frozen
from qudit_tomo.core.disk import PathLike

Record = dict[str, Any]

# So that a damaged file cannot unpack into more than 2 GB.
MAX_PACKED_SIZE = 2**28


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
    """Write complex numbers as [re, im]."""
    return np.stack([values.real, values.imag], axis=-1).tolist()


def complex_array(value: Any) -> Array:
    return frozen(checks.finite_array("a complex array", value, float).view(complex)[..., 0])


class Packed(msgspec.Struct):
    """A large real array, exactly and compactly: little-endian doubles, in zlib and base64."""

    shape: tuple[int, ...]
    doubles: str

    @staticmethod
    def of(values: Array) -> "Packed":
        data = zlib.compress(np.ascontiguousarray(values, "<f8").tobytes(), 1)
        return Packed(values.shape, base64.b64encode(data).decode())

    def array(self) -> Array:
        size = checks.whole_number("An array's size", math.prod(self.shape), 0, MAX_PACKED_SIZE)
        try:
            data = zlib.decompressobj().decompress(base64.b64decode(self.doubles), 8 * size + 1)
        except zlib.error as error:
            raise ValueError(f"an array cannot be unpacked ({error})") from None
        return np.frombuffer(data, "<f8").reshape(self.shape)


def plain(record: Any) -> Any:
    """Turn a typed record into the values that JSON can hold. NumPy's numbers become Python's."""
    return msgspec.to_builtins(record, enc_hook=lambda value: value.tolist())
