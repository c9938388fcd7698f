"""From what `report` is given to the summary that it writes."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from opfproblems.errors import InputError, listing
from opfproblems.files import check_writable
from opfproblems.study.reporting.indicators import Given
from opfproblems.study.reporting.report import FILES, is_report
from opfproblems.study.reporting.summary import Summary
from opfproblems.study.storage.folder import MANIFEST, read_study
from opfproblems.study.storage.records import Manifest

from .choice import at_budget, chosen
from .fronts import given_fronts, with_fronts
from .runs_table import read_runs


def gather(
    source: Path,
    out: Path,
    problems: Sequence[str] = (),
    algorithms: Sequence[str] = (),
    against: str | None = None,
    evals: int | None = None,
    fronts: Sequence[str] = (),
    ideals: Sequence[str] = (),
    nadirs: Sequence[str] = (),
) -> Summary:
    """The arguments are the command's. Each of `fronts`, `ideals` and `nadirs` may begin with "PROBLEM="."""
    source = source.parent if source.name == MANIFEST else source
    manifest, records, notes = (*read_study(source), []) if source.is_dir() else read_runs(source)
    manifest, records = chosen(manifest, records, problems, algorithms)
    if evals:
        manifest, records, more = at_budget(manifest, records, evals)
        notes += more
    _check_folder(out, source, whole=not (problems or algorithms or evals))
    summary = Summary(out, manifest, records, against, _given(manifest, fronts, ideals, nadirs), source, notes)
    if not summary.contests:
        raise InputError(f"{source}: holds no runs to report on")
    return summary


def _check_folder(out: Path, source: Path, whole: bool) -> None:
    """A report may replace another report, but nothing else."""
    if (out / MANIFEST).exists():
        if not (whole and out.samefile(source)):
            raise InputError(f"{out}: holds a study, whose report covers all its runs; give another folder")
    elif (taken := [name for name in FILES if (out / name).exists()]) and not is_report(out):
        raise InputError(f"{out}: a report would write over its {taken[0]}; give another folder")
    if out.is_dir():
        check_writable(out / "results.csv", [source])


def _given(manifest: Manifest, fronts: Sequence[str], ideals: Sequence[str], nadirs: Sequence[str]) -> dict[str, Given]:
    objectives = with_fronts(manifest)
    files, lows, highs = (
        dict(_by_problem(option, texts, list(objectives)))
        for option, texts in (("--front", fronts), ("--ideal", ideals), ("--nadir", nadirs))
    )
    given = given_fronts(manifest, files)
    for name, own in objectives.items():
        if (name in lows) != (name in highs):
            raise InputError(f"give both --ideal and --nadir for {name}")
        ideal, nadir = (_point(texts[name], own) if name in texts else [] for texts in (lows, highs))
        if any(low >= high for low, high in zip(ideal, nadir, strict=True)):
            raise InputError(f"--ideal must be below --nadir in every objective of {name}")
        given[name] = given.get(name, Given())._replace(ideal=ideal, nadir=nadir)
    return given


def _by_problem(option: str, texts: Sequence[str], problems: list[str]) -> Iterator[tuple[str, str]]:
    seen = set()
    for text in texts:
        named = max((name for name in problems if text.startswith(f"{name}=")), key=len, default=None)
        if not problems:
            raise InputError(f"{option} is for problems with several objectives, and this report has none")
        if named is None and len(problems) > 1:
            raise InputError(f"{option} {text}: begin with PROBLEM=, for one of {listing(problems)}")
        if (name := named or problems[0]) in seen:
            raise InputError(f"{option} is given twice for {name}")
        seen.add(name)
        yield name, text.removeprefix(f"{name}=")


def _point(text: str, objectives: Sequence[str]) -> list[float]:
    try:
        point = [float(part) for part in text.split(",")]
    except ValueError:
        point = []
    if len(point) != len(objectives) or not all(map(math.isfinite, point)):
        raise InputError(f"{text}: should be a number for each of {listing(objectives)}, with commas between")
    return point
