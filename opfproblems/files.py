"""Reading users' files in any usual encoding, and writing ours whole or not at all."""

import codecs
import os
import shutil
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from .errors import InputError

MAX_FILE_BYTES = 128 * 2**20

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    """A file's content; one of more than `limit` bytes is refused."""
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            too_large = size > limit
            data = b"" if too_large else file.read(size or limit + 1)  # a pipe has no size to check beforehand
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if too_large or len(data) > limit:
        raise InputError(f"{path}: larger than the limit of {limit // 2**20} MiB")
    return data


def read_text(path: Path, limit: int = MAX_FILE_BYTES) -> str:
    """A file's text with Unix line ends, from UTF-8, UTF-16, UTF-32 or a legacy code page."""
    data = read_bytes(path, limit)
    encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{path}: starts as {encoding.upper()} text, but is damaged or cut short") from None
        # Numbers and keywords are ASCII in every code page; only comments and names can come out garbled.
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:200]
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    return "utf-16-be" if head[::2].count(0) > len(head) // 4 else None


def check_writable(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any long work, a path that cannot be written or that is one of `inputs`."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder; give a file name")
        if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
            raise InputError(f"{path}: is an input of this command; give another name")
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"{path}: cannot be written: it is read-only")
        # Not tempfile, which on Windows tries names without end in a folder that it may not write to.
        draft = _draft(path.resolve())
        draft.touch(exist_ok=False)
        draft.unlink()
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def write_whole(path: Path, content: str | bytes) -> None:
    """Write through a neighbouring file and a rename, so that no reader ever sees a part. Permissions are kept."""
    target = path.resolve()
    draft = _draft(target)
    try:
        with draft.open("xb") as file:
            with suppress(OSError):  # there is no file yet, or its file system has no modes
                shutil.copymode(target, draft)
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        if draft.exists():
            draft.unlink()


def _draft(target: Path) -> Path:
    return target.with_name(f".{uuid.uuid4().hex}.part")
