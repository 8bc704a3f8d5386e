"""The one place where users' files become text: gzip, byte-order marks, encodings and line ends."""

import codecs
import gzip
import io
import itertools
import os
import re
import zlib
from pathlib import Path

from ..runtime.errors import ModelError
from . import limits

_BLOCK = 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: str | os.PathLike[str], most: int = limits.FILE_BYTES) -> bytes:
    """A file's content, unpacked if it is gzip."""
    try:
        with Path(path).open("rb") as file:
            data = _at_most(file, most + 1)
        if data.startswith(b"\x1f\x8b") and len(data) <= most:
            data = _at_most(gzip.GzipFile(fileobj=io.BytesIO(data)), most + 1)
    except (OSError, EOFError, ValueError, zlib.error) as error:
        name = os.fspath(path)
        if "\n" in name or "->" in name or "=>" in name:
            raise ModelError("expected the path of a model file; for the text of a model use kampen.parse") from None
        raise ModelError(f"cannot read {name}: {getattr(error, 'strerror', None) or error}") from None
    check_length(len(data), most)
    return data


def _at_most(file: io.BufferedIOBase, length: int) -> bytes:
    """One read of that length would take all its memory first."""
    blocks = iter(lambda: file.read(_BLOCK), b"")
    return b"".join(itertools.islice(blocks, -(-length // _BLOCK)))


def check_length(length: int, most: int = limits.FILE_BYTES) -> None:
    if length > most:
        raise ModelError(f"the file is larger than the limit of {most // 2**20} MiB")


def decode(data: bytes) -> str:
    for encoding in _likely_encodings(data):
        try:
            return tidy(data.decode(encoding))
        except (UnicodeError, LookupError):
            continue
    return tidy(data.decode("latin-1"))


def tidy(text: str) -> str:
    """Without a byte-order mark or a DOS end-of-file mark, and with Unix line ends."""
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _likely_encodings(data: bytes) -> list[str]:
    marked = [encoding for mark, encoding in _MARKS if data.startswith(mark)]
    head = data[:200]
    if not marked and head.count(0) * 3 > len(head):
        marked = ["utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"]
    # Valid UTF-8 outranks a declaration, which editors leave as it is when they change the encoding.
    declaration = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""", head)
    declared = [declaration[1].decode()] if declaration and not re.match(rb"(?i)utf", declaration[1]) else []
    return [*marked, "utf-8", *declared, "cp1252"]


def model_name(path: str | os.PathLike[str]) -> str:
    """The name of a model that gives none itself."""
    return Path(re.sub(r"(?i)\.gz$", "", Path(path).name)).stem
