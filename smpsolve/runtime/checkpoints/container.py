"""The bytes of a checkpoint: a line with its version, a line of JSON, arrays, and a checksum.

The JSON refers to each array by its number. Arrays follow in NumPy's ``.npy`` form, never as
pickles, and the last 32 bytes are the SHA-256 of all before them.
"""

import hashlib
import io
import json
import re
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from smpsolve.base.atomic import atomic_bytes
from smpsolve.base.errors import InputError, Location
from smpsolve.runtime.checkpoints.store import Saved

#: Files of every released version must stay readable.
FORMAT_VERSION = 1
_TITLE = b"smpsolve checkpoint "
_ARRAY = "$array"
_CHECKSUM_BYTES = 32


def write_container(path: Path, contents: Saved) -> None:
    arrays: list[np.ndarray] = []

    def numbered(value: np.ndarray | np.generic) -> object:
        if isinstance(value, np.generic):
            return value.item()
        arrays.append(value)
        return {_ARRAY: len(arrays) - 1}

    text = json.dumps(contents, default=numbered)
    with atomic_bytes(path) as file:
        writer = _HashingWriter(file)
        writer.write(b"%s%d\n%s\n" % (_TITLE, FORMAT_VERSION, text.encode()))
        for array in arrays:
            np.lib.format.write_array(writer, array, allow_pickle=False)
        file.write(writer.checksum.digest())


def read_container(path: Path) -> Saved:
    try:
        with path.open("rb") as file:
            title = file.readline(len(_TITLE) + 10)
            if not (stated := re.fullmatch(_TITLE + rb"(\d+)\n", title)):
                raise refusal(path, "this is not a checkpoint")
            if int(stated[1]) > FORMAT_VERSION:
                raise refusal(path, "this checkpoint is from a later release of smpsolve")
            rest = file.read()
    except OSError as error:
        raise refusal(path, f"this checkpoint cannot be read ({error.strerror})") from None
    checksum = hashlib.sha256(title)
    checksum.update(memoryview(rest)[:-_CHECKSUM_BYTES])
    if checksum.digest() != rest[-_CHECKSUM_BYTES:]:
        raise refusal(path, "this checkpoint is damaged")

    stream, arrays = io.BytesIO(rest), list[np.ndarray]()

    def restored(item: dict[str, Any]) -> object:
        return arrays[item[_ARRAY]] if _ARRAY in item else item

    try:
        text = stream.readline()
        while stream.tell() < len(rest) - _CHECKSUM_BYTES:
            arrays.append(np.lib.format.read_array(stream, allow_pickle=False))
        return dict(json.loads(text, object_hook=restored))
    except (ValueError, TypeError, IndexError):
        raise refusal(path, "this checkpoint is damaged") from None


def refusal(path: Path, cause: str) -> InputError:
    advice = "so it is left alone; name another file, or delete it to start afresh"
    return InputError(f"{cause}, {advice}", Location(str(path)))


class _HashingWriter:
    """Writes to a file, and keeps the SHA-256 of what it has written."""

    def __init__(self, file: BinaryIO) -> None:
        self.file, self.checksum = file, hashlib.sha256()

    def write(self, data: bytes) -> None:
        self.checksum.update(data)
        self.file.write(data)
