"""Runs that were made elsewhere, from a table with a row for each."""

import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Callable
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

from opfproblems.errors import InputError, listing
from opfproblems.study.storage.records import AlgorithmEntry, Key, Manifest, ProblemEntry, Record
from opfproblems.text import counted

from .cells import Row, number_reader, read_rows

MOST = {"run": 200_000, "algorithm": 250, "problem": 500}

# Each column's own name, and then those that serve where it is absent.
_COLUMNS = {
    "problem": ["case", "function", "instance"],
    "algorithm": ["optimiser", "optimizer", "method", "solver", "algo"],
    "objective": ["fitness", "value", "cost"],
    "seed": ["run", "trial"],
    "feasible": ["is_feasible", "isfeasible"],
    **{name: [] for name in ("n_eval", "seconds", "best_known", "status", "error", "hypervolume")},
}
_NEEDED = ("problem", "algorithm", "objective")
_NUMBERS = ("objective", "n_eval", "seconds", "best_known")
_NOTHING = {"", "-", "nan", "na", "n/a", "#n/a", "none", "null", "inf", "+inf", "infinity"}
_TRUTH = {
    **dict.fromkeys(["true", "t", "yes", "y", "1", "1.0", "feasible", "wahr", "vrai", "verdadero"], True),
    **dict.fromkeys(["false", "f", "no", "n", "0", "0.0", "infeasible", "falsch", "faux", "falso"], False),
}
_STATUS: dict[str, Any] = {"unsuited": "unsuited", **dict.fromkeys(["error", "failed", "failure", "crashed"], "error")}
_WITHOUT_RESULT = ("infeasible", "diverged")
_UNKNOWN: dict[str, Any] = {"format": 1, "evals": 0, "problem_fingerprint": "", "algorithm_fingerprint": ""}


def read_runs(path: Path) -> tuple[Manifest, list[Record], list[str]]:
    """A manifest with a budget of 0, which means unknown; the runs; and notes for the report."""
    rows, separator = _named_rows(path)
    number = number_reader((row[key] for _, row in rows for key in _NUMBERS if key in row), separator)
    records: dict[Key, tuple[int, Record]] = {}
    best_known: dict[str, float | None] = {}
    runs = Counter[tuple[str, str]]()
    for line, row in rows:
        try:
            runs[pair := (row["problem"], row["algorithm"])] += 1
            record = _record({"seed": str(runs[pair])} | row, number)
            if (first := records.setdefault(record.key, (line, record))[0]) != line:
                raise InputError(
                    f"{record.algorithm} on {record.problem} with seed {record.seed} is on line {first} too"
                )
            known = _optional(row, "best_known", number)
            if best_known.get(record.problem) is None:
                best_known[record.problem] = known
            elif known not in (None, best_known[record.problem]):
                raise InputError(f"best_known of {record.problem} differs from that on an earlier line")
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
    algorithms = dict.fromkeys(key.algorithm for key in records)
    for kind, names in (("problem", best_known), ("algorithm", algorithms)):
        _check_names(path, kind, list(names))
    manifest = Manifest(
        format=1,
        evals=0,
        problems={
            name: ProblemEntry(fingerprint="", objectives=["objective"], best_known=known)
            for name, known in best_known.items()
        },
        algorithms=dict.fromkeys(algorithms, AlgorithmEntry(fingerprint="", settings={})),
    )
    found = [record for _, record in records.values()]
    notes = [f"The runs are those of {path.name}. Their budgets and their solutions have not been checked."]
    if "feasible" not in rows[0][1]:
        empty = sum(record.finished and not record.objectives for record in found)
        last = f", and {counted(empty, 'run')} without one as infeasible" if empty else ""
        unless = " unless its status says otherwise" * ("status" in rows[0][1])
        notes.append(f"It has no column feasible, so each run with a value counts as feasible{unless}{last}.")
    return manifest, found, notes


def _named_rows(path: Path) -> tuple[list[tuple[int, dict[str, str]]], str]:
    table = read_rows(path, lambda cells: len({"problem", "algorithm", "objective"} & _columns(cells).keys()) > 1)
    wanted = "the columns problem, algorithm, seed, objective and, if known, feasible"
    if table is None:
        raise InputError(f"{path}: is neither a study's folder nor a table of runs with {wanted}")
    lines, separator = table
    top, heads = next(lines)
    columns = _columns(heads)
    for name, places in columns.items():
        if len(places) > 1:
            raise InputError(f"{path}, line {top}: {' and '.join(heads[k] for k in places)} could each be the {name}")
    if missing := [name for name in _NEEDED if name not in columns]:
        raise InputError(f"{path}, line {top}: has no column {missing[0]}, only {listing(heads)}; it needs {wanted}")
    rows: list[Row] = [row for row in islice(lines, MOST["run"] + 1) if row[1] != heads]  # files may be joined
    if not rows or next(lines, None) or len(rows) > MOST["run"]:
        raise InputError(f"{path}: has more than {MOST['run']:,} runs" if rows else f"{path}: has no runs")
    named = []
    for line, cells in rows:
        if any(cells[len(heads) :]):
            raise InputError(
                f"{path}, line {line}: has more cells than the {len(heads)} names on line {top}; "
                "a name or a number with a comma needs quotes"
            )
        cells += [""] * (len(heads) - len(cells))
        named.append((line, {name: cells[places[0]] for name, places in columns.items()}))
    return named, separator


def _columns(heads: list[str]) -> dict[str, list[int]]:
    """Where each known column may be, whatever its letter case and its unit."""
    plain = [re.sub(r"[\s-]+", "_", re.sub(r"[(\[].*", "", head[:100]).strip().lower()) for head in heads]
    found = {
        name: [k for k, head in enumerate(plain) if head == name] or [k for k, h in enumerate(plain) if h in others]
        for name, others in _COLUMNS.items()
    }
    return {name: places for name, places in found.items() if places}


def _record(row: dict[str, str], number: Callable[[str], float]) -> Record:
    for key in ("problem", "algorithm"):
        if not row[key]:
            raise InputError(f"the {key} has no name")
    if not (seed := re.fullmatch(r"'?(\d{1,20})(?:[.,]0+)?", _without_exponent(row["seed"]))):
        raise InputError(f"the seed must be a whole number, not {row['seed']!r:.40}")
    if row.get("hypervolume"):
        raise InputError("is a run with several objectives, whose front is not in this table; give the study's folder")
    value, said = _optional(row, "objective", number), row.get("feasible", "").lower()
    if "feasible" in row and said not in _TRUTH and (said not in _NOTHING or value is not None):
        raise InputError(f"feasible must be true or false, not {row['feasible']!r:.40}")
    ending = row.get("status", "").lower()
    status = _STATUS.get(ending, "finished")
    feasible = _TRUTH.get(said, value is not None) and status == "finished" and ending not in _WITHOUT_RESULT
    if feasible and value is None:
        raise InputError("the run is feasible, but its objective has no value")
    return Record(
        **_UNKNOWN,
        problem=_unquoted(row["problem"]),
        algorithm=_unquoted(row["algorithm"]),
        seed=int(seed[1]),
        settings={},
        status=status,
        error=row.get("error", ""),
        feasible=feasible,
        objectives=None if value is None else [value],
        n_eval=round(_optional(row, "n_eval", lambda cell: number(_ungrouped(cell))) or 0),
        seconds=_optional(row, "seconds", number),
    )


def _optional(row: dict[str, str], key: str, number: Callable[[str], float]) -> float | None:
    try:
        return None if row.get(key, "").lower() in _NOTHING else number(row[key])
    except InputError as error:
        raise InputError(f"{key} {error}") from None


def _ungrouped(count: str) -> str:
    """A count has no fraction, so 10,000 and 10.000 are both ten thousand."""
    return re.sub("[.,]", "", count) if re.fullmatch(r"\d{1,3}([.,]\d{3})+", count) else count


def _without_exponent(seed: str) -> str:
    """NumPy's `savetxt` and MATLAB's `save` write 12 as 1.2000000e+01."""
    return f"{Decimal(seed):f}" if re.fullmatch(r"\d(\.\d{1,30})?[eE]\+?[01]?\d", seed) else seed


def _unquoted(name: str) -> str:
    """Undoes `csv_text`."""
    return re.sub(r"^'(?=\s*[-=+@])", "", name)


def _check_names(path: Path, kind: str, names: list[str]) -> None:
    if len(names) > MOST[kind]:
        raise InputError(f"{path}: has {len(names):,} {kind}s, and a report takes up to {MOST[kind]}")
    seen: dict[str, str] = {}
    for name in names:
        plain = "".join(filter(str.isprintable, unicodedata.normalize("NFKC", name).casefold()))
        if (other := seen.setdefault(plain.replace(" ", "").rstrip("."), name)) != name:
            warnings.warn(f"{path}: {other!r} and {name!r} count as two {kind}s", stacklevel=2)
