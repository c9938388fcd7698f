"""Certificates, and the check that turns one into a bound with numpy alone."""

import io
import math
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Self

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.errors import InputError
from opfproblems.files import MAX_FILE_BYTES, read_bytes, write_whole
from opfproblems.problems.core.problem import PowerProblem
from opfproblems.problems.dispatch.problem import DispatchProblem
from opfproblems.problems.opf.problem import OPFProblem

from .dispatch.relaxation import Hours
from .network.data import Data
from .network.feeder import Feeder
from .network.relaxation import Network
from .objective import read_terms
from .search import Search
from .tree import LARGEST, LEAF, ROUNDING, tree_bound

FORMAT = 1

Whole = Hours | Network | Feeder


@dataclass(frozen=True, eq=False)
class Certificate:
    """A tree for each part of a problem, and the multipliers of each leaf.

    The nodes come in preorder. Each `splits` the range of a quantity at one of the `points`, or is a leaf (-1) and
    takes the next of the `rows`. `coupling` has the prices on the ramps between the hours of a day.
    """

    splits: np.ndarray
    points: np.ndarray
    rows: np.ndarray
    coupling: np.ndarray

    @classmethod
    def of(cls, searches: Sequence[Search], coupling: Floats) -> Self:
        splits, points, rows = zip(*(node for search in searches for node in search.preorder()), strict=True)
        leaves = [row for split, row in zip(splits, rows, strict=True) if split == LEAF]
        return cls(np.array(splits, np.int32), np.array(points), np.array(leaves, np.float32), coupling)

    def write(self, path: str | Path) -> None:
        """As a numpy archive (.npz)."""
        np.savez_compressed(content := io.BytesIO(), format=FORMAT, **vars(self))
        write_whole(Path(path), content.getvalue())

    @classmethod
    def read(cls, path: str | Path) -> Self:
        content, names = io.BytesIO(read_bytes(Path(path))), ["format", *(field.name for field in fields(cls))]
        try:
            with zipfile.ZipFile(content) as archive:
                if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
                    raise InputError(f"{path}: unpacks to more than the limit of {MAX_FILE_BYTES // 2**20} MiB")
                version, *arrays = (np.lib.format.read_array(archive.open(f"{name}.npy")) for name in names)
        except InputError:
            raise
        except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, EOFError, MemoryError, RuntimeError, OSError):
            raise InputError(f"{path}: is not a certificate, or is damaged") from None
        if version.tolist() != FORMAT:
            raise InputError(f"{path}: has format {version.tolist()!r:.20}, but this release reads format {FORMAT}")
        if [(array.ndim, array.dtype.kind) for array in arrays] != [(1, "i"), (1, "f"), (2, "f"), (1, "f")]:
            raise InputError(f"{path}: is not a certificate: its arrays have the wrong shapes or types")
        return cls(*arrays)


def relaxed(problem: PowerProblem) -> Whole:
    """Built from the problem as it stands."""
    if isinstance(problem, DispatchProblem):
        return Hours(problem, read_terms(problem))
    if isinstance(problem, OPFProblem):
        data = Data(problem, terms := read_terms(problem))
        return Feeder.of(data, terms) or Network(problem, data, terms)
    raise InputError(f"a bound needs a problem from get_problem, not a {type(problem).__name__}")


def check(problem: PowerProblem, certificate: Certificate) -> float:
    """The bound that a certificate proves: infinite if no point is feasible, and minus that if it proves nothing.

    Any certificate gives a true bound, also a damaged one or one that was made for another problem.
    """
    return proven(relaxed(problem), certificate)


def proven(whole: Whole, certificate: Certificate) -> float:
    if certificate.coupling.shape != (whole.n_coupling,) or not (np.abs(certificate.coupling) < LARGEST).all():
        return -math.inf
    constant, parts = whole.parts(certificate.coupling.astype(float))
    nodes, rows = zip(certificate.splits.tolist(), certificate.points.tolist(), strict=False), iter(certificate.rows)
    bounds = np.array([constant, *(tree_bound(part, nodes, rows) for part in parts)])
    if (bounds == math.inf).any():
        return math.inf
    return float(bounds.sum() - ROUNDING * np.abs(bounds).sum())
