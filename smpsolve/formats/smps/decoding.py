"""From the bytes of a file to clean text: compression, encodings and line ends."""

import codecs
import re
import zlib
from collections.abc import Iterator
from importlib import import_module
from io import BufferedReader
from pathlib import Path

from smpsolve.base.errors import InputError, Location
from smpsolve.formats.smps import limits

_COMPRESSORS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ\x00": "lzma"}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CHUNK = 1 << 20
_SAMPLE = 4096
_NOT_ASCII = re.compile("[\x80-\xff]{2,}")
_COLOUR = re.compile("\x1b\\[[0-9;]*m")
_CONTROL = re.compile("[\x00-\x08\x0e-\x19]")


def load_text(path: Path, has_short_lines: bool = True) -> str:
    """The text of a file, with plain newlines. JSON need not have short lines."""
    where = Location(str(path))
    try:
        with path.open("rb") as file:
            data = _gather(_chunks(file), where, has_short_lines)
    except (OSError, EOFError, ValueError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read the file: {cause}", where) from None
    return decode(data, str(path))


def _chunks(file: BufferedReader) -> Iterator[bytes]:
    head = file.peek(8)
    for magic, name in _COMPRESSORS.items():
        if head.startswith(magic):
            module = import_module(name)
            try:
                with module.open(file) as unpacked:
                    yield from iter(lambda: unpacked.read(_CHUNK), b"")
            except getattr(module, "LZMAError", ()) as error:
                raise ValueError(error) from None
            return
    yield from iter(lambda: file.read(_CHUNK), b"")


def _gather(chunks: Iterator[bytes], where: Location, has_short_lines: bool) -> bytearray:
    """Join a file's chunks, and refuse the file as soon as it is seen to exceed a limit."""
    data, lines = bytearray(), 0
    for chunk in chunks:
        ends = max(chunk.count(b"\n"), chunk.count(b"\r") if b"\r" in chunk else 0)
        if has_short_lines and not ends and len(chunk) == _CHUNK:
            text = decode(data + chunk, where.file or "", errors="replace")
            raise long_line(where.file or "", text.count("\n") + 1)
        data += chunk
        lines += ends
        if len(data) > limits.FILE_BYTES:
            raise InputError(f"the text exceeds the limit of {limits.FILE_BYTES >> 20} MB", where)
        if lines > limits.LINES:
            raise InputError(f"the file exceeds the limit of {limits.LINES:,} lines", where)
    return data


def long_line(file: str, line: int) -> InputError:
    message = f"the line exceeds the limit of {limits.LINE_LENGTH:,} characters"
    return InputError(message, Location(file, line))


def decode(data: bytes | bytearray, file: str, errors: str = "strict") -> str:
    encoding = _wide_encoding(bytes(data[:_SAMPLE]))
    try:
        text = data.decode(encoding or "utf-8", errors)
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"the file is not valid {encoding} text", Location(file)) from None
        # Latin-1 accepts any bytes, and keeps names distinct whatever the true code page is.
        text = data.removeprefix(codecs.BOM_UTF8).decode("latin-1")
        text = _NOT_ASCII.sub(_as_utf8, text)
    # Windows tools leave byte-order marks inside joined files, and padding or Ctrl-Z at the end.
    text = text.replace("\ufeff", "").rstrip("\x00\x1a") if text.strip("\x00") else text
    if len(_CONTROL.findall(text, 0, _SAMPLE)) > 8:
        raise InputError("this is binary data, not an SMPS text file", Location(file))
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if (nul := text.find("\x00")) >= 0:
        where = Location(file, text.count("\n", 0, nul) + 1)
        raise InputError("this line has a NUL character, as binary data has; remove it", where)
    return _COLOUR.sub("", text) if "\x1b" in text else text


def _as_utf8(run: re.Match[str]) -> str:
    """Decode a run of bytes as UTF-8 if possible, so that a stray byte alters no other name."""
    try:
        return run[0].encode("latin-1").decode()
    except UnicodeDecodeError:
        return run[0]


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32 if a byte-order mark or the pattern of zero bytes shows it, else None."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.4 * len(head) and min(even, odd) < 0.05 * len(head):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
