"""Snapshots as versioned data: a header, then MessagePack in a zlib stream, which checks it.

The field names of every state dataclass are part of this format. To rename or remove one, raise
FORMAT and migrate the older form, or keep its stored name with `msgspec.field(name=...)`. A new
field with a default needs neither.
"""

import struct
import zlib
from typing import Any, TypeVar, cast, get_origin

import msgspec
import numpy as np

from dutypoint.streams.errors import Damaged, InputError
from dutypoint.twin.core.stored_types import stand_in

T = TypeVar("T")

# 1 has whole Gram matrices, which `SplitGram` packs as it is read.
# 1 and 2 have health, advice and the kind's state in one table, which `stored_twin.py` parts.
FORMAT = 3
_LARGE = 1_000_000  # bytes; compressing takes most of the time, and gains a fifth
_HEADER = struct.Struct(">4sH")
_MAGIC = b"DUTY"
_ELEMENTS = ("<f8", "<i8", "|b1")


def _to_data(value: object) -> object:
    if isinstance(value, np.ndarray):
        element = value.dtype.newbyteorder("<")
        return element.str, value.shape, value.astype(element).tobytes()
    if isinstance(value, np.generic):
        return value.item()
    if hasattr(value, "stored"):
        return value.stored()
    raise NotImplementedError(f"{type(value)} cannot be part of a snapshot")


def _from_data(kind: Any, data: Any) -> object:
    if (get_origin(kind) or kind) is not np.ndarray or data[0] not in _ELEMENTS:
        raise ValueError("not an array")
    return np.frombuffer(data[2], data[0]).reshape(data[1]).copy()


def encode(state: object) -> bytes:
    return msgspec.msgpack.encode(state, enc_hook=_to_data)


def decode(data: bytes | msgspec.Raw, kind: type[T]) -> T:
    plain, rebuild = stand_in(cast(Any, kind))
    state = msgspec.msgpack.decode(data, type=plain, dec_hook=_from_data)
    return cast(T, rebuild(state) if rebuild else state)


def pack(state: object) -> bytes:
    data = encode(state)
    return _HEADER.pack(_MAGIC, FORMAT) + zlib.compress(data, int(len(data) > _LARGE))


def unpack(snapshot: bytes, kind: type[T]) -> T:
    try:
        magic, version = _HEADER.unpack_from(snapshot)
        if magic != _MAGIC:
            raise ValueError("no snapshot header")
        if version > FORMAT:
            raise InputError(
                f"snapshot format {version} is newer than this program; upgrade Dutypoint"
            )
        return decode(zlib.decompress(snapshot[_HEADER.size :]), kind)
    except (ValueError, struct.error, zlib.error) as error:
        raise Damaged(f"a snapshot is damaged ({error})") from None
