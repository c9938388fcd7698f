"""A study's folder: `study.json`, and a file for each run under `runs/ALGORITHM/PROBLEM/`."""

import errno
import hashlib
import json
import os
import re
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TypeVar

from pydantic import ValidationError

from opfproblems.errors import InputError
from opfproblems.files import read_bytes, write_whole

from .records import FORMAT, Key, Manifest, Record, Stored

MANIFEST = "study.json"
_OURS = ("runs", "figures", "tables", "results.csv", "summary.md", "summary.tex", "report.html")
_DRAFTS = "." + "[0-9a-f]" * 32 + ".part"  # what a kill leaves of `write_whole`

S = TypeVar("S", bound=Stored)
T = TypeVar("T")


class Folder:
    """The study at `path`, extended by the problems and algorithms of `wanted`. Open it while it is `locked`."""

    def __init__(self, path: Path, wanted: Manifest) -> None:
        self.path = path
        stored = _stored_manifest(path) or wanted
        self.manifest = wanted.model_copy(
            update={
                "problems": _merged(stored.problems, wanted.problems),
                "algorithms": _merged(stored.algorithms, wanted.algorithms),
            }
        )
        self.records: dict[Key, Record] = {}
        for record in _stored_records(path, self.manifest):
            if not (conflict := _conflict(path, self.manifest, record)):
                self.records[record.key] = record
            elif record.finished:  # a run that failed is no result, so whatever mends it is welcome
                raise InputError(f"{path}: {conflict}")
        write_whole(path / MANIFEST, self.manifest.model_dump_json(indent=2) + "\n")
        for pattern in ("", "figures/", "tables/", "runs/*/*/"):
            for draft in path.glob(pattern + _DRAFTS):
                draft.unlink()

    def store(self, record: Record) -> None:
        stored = self.records.get(record.key)
        if stored and stored.status == record.status == "unsuited" and stored.error == record.error:
            return  # the same refusal again
        path = record_path(self.path, record)
        make_folder(path.parent)
        write_whole(path, record.model_dump_json() + "\n")
        self.records[record.key] = record


def read_study(path: Path) -> tuple[Manifest, list[Record]]:
    """What a study's folder holds now. Nothing is written or locked, so a comparison may still be running there."""
    if not (path / MANIFEST).is_file():
        raise InputError(f"{path}: has no {MANIFEST}, so it is not a study's folder")
    manifest = _stored_manifest(path)
    assert manifest is not None
    return manifest, [record for record in _stored_records(path, manifest) if not _conflict(path, manifest, record)]


def held(path: Path) -> Manifest:
    """What the study at `path` has so far: nothing, if there is none."""
    manifest = _read(path / MANIFEST, Manifest) if os.path.isfile(path / MANIFEST) else None
    return manifest or Manifest(format=1, evals=0, problems={}, algorithms={})


def record_path(folder: Path, record: Record) -> Path:
    return folder / "runs" / file_name(record.algorithm) / file_name(record.problem) / f"{record.seed}.json"


def _stored_manifest(folder: Path) -> Manifest | None:
    path = folder / MANIFEST
    if not path.exists():
        if taken := [name for name in _OURS if (folder / name).exists()]:
            raise InputError(f"{folder}: has no {MANIFEST}, and a study would write over its {taken[0]}")
        return None
    if (manifest := _read(path, Manifest)) is None:
        raise InputError(f"{path}: is damaged, or is not a study's file; use another folder")
    return manifest


def _stored_records(folder: Path, manifest: Manifest) -> Iterator[Record]:
    for path in sorted(folder.glob("runs/*/*/[!.]*.json")):
        record = _read(path, Record) if path.is_file() else None
        if record is None:
            warnings.warn(f"{path}: is not a whole record of a run, and is left out", stacklevel=2)
        elif (
            path != record_path(folder, record)
            or record.problem not in manifest.problems
            or record.algorithm not in manifest.algorithms
        ):
            warnings.warn(f"{path}: does not belong here, and is left out", stacklevel=2)
        else:
            yield record


def _conflict(folder: Path, manifest: Manifest, record: Record) -> str | None:
    problem, algorithm = manifest.problems[record.problem], manifest.algorithms[record.algorithm]
    if record.evals != manifest.evals:
        return f"holds a study of {record.evals} evaluations a run, not {manifest.evals}; use another folder"
    if record.problem_fingerprint != problem.fingerprint:
        return (
            f"holds runs on another problem called {record.problem!r}: its data, objective or options differ; "
            "use another folder or name"
        )
    changes = [
        f"{name} was {value!r}, not {algorithm.settings[name]!r}"
        for name, value in record.settings.items()
        if algorithm.settings.get(name, value) != value
    ]
    if changes or record.algorithm_fingerprint != algorithm.fingerprint:
        return (
            f"holds runs of another algorithm called {record.algorithm!r}: "
            f"{', '.join(changes) or 'its code or settings differ'}; "
            f"use another folder or name, or delete {record_path(folder, record).parents[1]}"
        )
    return None


def file_name(name: str) -> str:
    """A name that is safe, and distinct from any other's, on every file system."""
    if re.fullmatch(r"(?!(con|prn|aux|nul|com\d|lpt\d)$)[a-z0-9][a-z0-9_-]{0,59}", name):
        return name
    readable = re.sub(r"[^a-z0-9]+", "-", name.lower())[-40:].strip("-")
    return f"{readable}~{hashlib.sha256(name.encode()).hexdigest()[:10]}".removeprefix("~")


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise InputError(f"{path}: is a file; give a folder") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be made: {error.strerror}") from None


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other commands out of a folder. The system drops the lock with the process, so a kill leaves none behind."""
    make_folder(path)
    try:
        file = (path / ".lock").open("ab")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    with file:
        try:
            _lock(file)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):  # any other error is a file system without locks
                raise InputError(f"{path}: another comparison is running in this folder") from None
        _locks.add(file)
        try:
            yield
        finally:
            _locks.discard(file)


def _lock(file: IO[bytes]) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _disown_locks() -> None:
    """A forked child shares its parent's locks, and would hold them for as long as it lives."""
    while _locks:
        _locks.pop().close()


_locks: set[IO[bytes]] = set()
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_disown_locks)


def _merged(stored: Mapping[str, T], wanted: Mapping[str, T]) -> dict[str, T]:
    """New names go last, unless all are named again: then their order is the new one."""
    return dict(wanted) if stored.keys() <= wanted.keys() else {**stored, **wanted}


def _read(path: Path, model: type[S]) -> S | None:
    """None for a file that is torn or foreign."""
    try:
        data = json.loads(read_bytes(path))
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError):
        return None
    if isinstance(data, dict) and isinstance(data.get("format"), int) and data["format"] > FORMAT:
        raise InputError(f"{path}: has format {data['format']}, but this release reads up to {FORMAT}; upgrade")
    try:
        return model.model_validate(data)
    except ValidationError:
        return None
