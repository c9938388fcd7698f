"""Reading, assigning and deleting parts of a matrix as MATLAB does: from 1, and down the columns first."""

import numpy as np

from opfproblems.arrays import Ints
from opfproblems.network.formats.limits import MAX_MATRIX_SIZE

from .values import Budget, NotFollowed, Value, describe, is_cells, matrix, scalar

Index = np.ndarray | None  # None is the lone colon


def extents(array: np.ndarray, count: int) -> tuple[int, ...]:
    """What `end` stands for in each of `count` indices."""
    if count not in (1, 2):
        raise NotFollowed(f"a matrix takes one or two indices, not {count}")
    return array.shape if count == 2 else (array.size,)


def places(index: Index, extent: int, budget: Budget, may_grow: bool = False) -> Ints:
    """The positions, from 0, that an index names along an extent."""
    budget.spend(extent if index is None else index.size)
    if index is None:
        return np.arange(extent)
    named = np.flatnonzero(index.T) + 1 if index.dtype == bool else index.ravel(order="F")
    if (faulty := (named < 1) | (named != np.floor(named))).any():
        raise NotFollowed(f"an index must be a whole number from 1, not {named[faulty][0]:g}")
    if named.max(initial=0) > (MAX_MATRIX_SIZE if may_grow else extent):
        raise NotFollowed(f"the index {named.max():g} is beyond the end, which is at {extent}")
    return named.astype(np.int64) - 1


def select(array: np.ndarray, indices: list[Index], budget: Budget) -> np.ndarray:
    """`array(indices)`"""
    if len(indices) == 2:
        rows, columns = (places(index, extent, budget) for index, extent in zip(indices, array.shape, strict=True))
        budget.spend(len(rows), len(columns))
        return array[np.ix_(rows, columns)]
    (index,) = indices
    chosen = array.T.flat[places(index, array.size, budget)]
    if index is None:
        return chosen[:, None]
    shape = index.shape
    if index.dtype == bool:
        count = len(chosen)
        shape = (count, count) if shape in ((0, 0), (1, 1)) else (1, count) if shape[0] == 1 else (count, 1)
    if 1 in shape and 1 in array.shape and array.size != 1:  # a vector keeps its own direction
        shape = (1, len(chosen)) if len(array) == 1 else (len(chosen), 1)
    return chosen.reshape(shape, order="F")


def assign(array: np.ndarray, indices: list[Index], value: Value, budget: Budget) -> tuple[np.ndarray, Ints]:
    """`array(indices) = value`, in place unless the array must grow. Gives the array and the rows that were set."""
    if is_cells(array):
        raise NotFollowed("a cell array is followed only when it is assigned whole")
    source = matrix(value).copy()  # it may be a view of the array itself
    if not array.size and any(index is None for index in indices):
        if array.shape != (0, 0) or [index.size for index in indices if index is not None] != [1]:
            raise NotFollowed("assigning to ':' of an empty matrix is followed for one row or column only")
        indices = [np.arange(1.0, source.size + 1) if index is None else index for index in indices]
    match indices:  # a vector grows along its own direction
        case [np.ndarray() as index] if index.dtype != bool and index.max(initial=0) > array.size:
            if array.shape == (0, 0) or 1 in array.shape:
                indices = [scalar(1), index] if len(array) < 2 else [index, scalar(1)]
    if array.dtype != source.dtype and (array.dtype == bool or not array.size):
        raise NotFollowed("mixing numbers and truth values is not followed here; it decides how the result indexes")
    if len(indices) == 1:
        chosen = places(indices[0], array.size, budget)
        if source.size not in (1, len(chosen)):
            raise NotFollowed(f"{describe(source)} does not fit into {len(chosen)} elements")
        array.T.flat[chosen] = source.ravel(order="F")
        return array, chosen % max(len(array), 1)
    rows, columns = (places(index, extent, budget, True) for index, extent in zip(indices, array.shape, strict=True))
    shape = (len(rows), len(columns))
    budget.spend(*shape)
    if source.size != 1 and [n for n in source.shape if n != 1] != [n for n in shape if n != 1]:
        raise NotFollowed(f"{describe(source)} does not fit into {shape[0]}x{shape[1]} elements")
    grown = max(len(array), int(rows.max(initial=-1)) + 1), max(array.shape[1], int(columns.max(initial=-1)) + 1)
    if grown != array.shape:
        if 0 in shape:
            raise NotFollowed("assigning nothing beyond the end of a matrix is not followed")
        budget.spend(*grown)
        array = np.pad(array, [(0, new - old) for new, old in zip(grown, array.shape, strict=True)])
    array[np.ix_(rows, columns)] = source if source.size == 1 else source.reshape(shape)
    return array, rows


def delete(array: np.ndarray, indices: list[Index], budget: Budget) -> tuple[np.ndarray, Ints]:
    """`array(indices) = []`. Gives the new array and the rows that are gone."""
    match indices:
        case [index, None]:
            axis = 0
        case [None, index]:
            axis = 1
        case [index] if index is not None and 1 in array.shape and array.size != 1:
            axis = int(len(array) == 1)
        case _:
            raise NotFollowed("only whole rows or columns can be deleted, as in a(3, :) = []")
    gone = places(index, array.shape[axis], budget)
    budget.spend(*array.shape)
    return np.delete(array, gone, axis), gone if axis == 0 else gone[:0]
