"""MATLAB's cell arrays and struct arrays, read as one array with their own axes first.

Cells of unequal size are padded with zeros, and the array remembers where. Once the axes have
names, ``real_users`` checks that the padding means smaller groups or stations, and nothing else.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .stored import Members, Stored, Window, loaded_once, unreadable


def stacked(shape: tuple[int, ...], cells: Sequence[Members]) -> Members:
    """The members of a cell array or a struct array, with its axes put before theirs.

    Args:
        shape: MATLAB's size of the container. A row or a column counts as one axis.
        cells: Its entries, in MATLAB's column-major order.
    """
    if not cells:
        return {"": unreadable("an empty cell array or struct array", shape)}
    if len(shape) == 2 and 1 in shape:
        shape = (len(cells),)
    missing = unreadable("a mixture of different kinds")
    names = dict.fromkeys(name for cell in cells for name in cell)
    return {name: _stack(shape, [cell.get(name, missing) for cell in cells]) for name in names}


def real_users(array: Stored, names: Sequence[str | None]) -> np.ndarray | None:
    """A mask of the users that are not padding, one group after another; None without padding."""
    if array.padding is None:
        return None
    padding = array.padding()

    def throughout(*along: str) -> np.ndarray:
        others = tuple(axis for axis, name in enumerate(names) if name not in along)
        return np.asarray(padding.all(axis=others, keepdims=True))

    no_user, no_antenna = throughout("group", "user"), throughout("station", "antenna")
    if (padding != (no_user | no_antenna)).any():
        raise ValueError(
            f"its cells have unequal sizes, which --axes {','.join(filter(None, names))} does not "
            f"explain in the padded shape {array.shape}. Groups may differ in their users, as in "
            "group,antenna,user, and stations in their antennas, as in station,antenna,user; but "
            "every station needs a channel to every user, in every draw."
        )
    groups_first = sorted(range(len(names)), key=lambda axis: names[axis] != "group")
    return ~no_user.transpose(groups_first).ravel()


def _stack(shape: tuple[int, ...], arrays: Sequence[Stored]) -> Stored:
    for array in arrays:
        if array.refusal:
            return unreadable(f"a cell array that holds {array.refusal}", shape)
    if len({array.dtype.kind == "U" for array in arrays}) > 1:
        return unreadable("a cell array of both text and numbers", shape)
    filled = [array for array in arrays if array.size] or arrays
    if len({array.cell_axes for array in filled}) > 1:
        return unreadable("a cell array whose cells are nested unevenly", shape)
    if len({array.shape for array in filled}) > 1 and all(map(_is_vector, filled)):
        lengths = {array.size for array in filled}
        # Rows among columns. Of unequal lengths, they could as well be matrices of one row.
        if len(lengths) == 1:
            arrays = [_turned(a) if a.size and a.shape != filled[0].shape else a for a in arrays]
    if len({array.shape for array in arrays}) > 1 or any(array.padding for array in arrays):
        return _padded(shape, arrays)
    return _even(shape, arrays)


def _is_vector(array: Stored) -> bool:
    return len(array.shape) == 2 and 1 in array.shape and not array.cell_axes


def _turned(vector: Stored) -> Stored:
    """A row as a column, or a column as a row."""
    return replace(vector, shape=vector.shape[::-1], read=lambda part: vector.read(part[::-1]).T)


def _even(shape: tuple[int, ...], arrays: Sequence[Stored]) -> Stored:
    """Cells of one size, which stream if each of them does."""
    numbers = np.arange(len(arrays)).reshape(shape, order="F")

    def read(window: Window) -> np.ndarray:
        wanted = numbers[window[: len(shape)]]
        order = wanted.ravel().tolist()
        # In the file's order, since a compressed variable can only be read forwards.
        parts = {n: arrays[n].read(window[len(shape) :]) for n in sorted(order)}
        joined = np.array([parts[n] for n in order])
        return joined.reshape(wanted.shape + joined.shape[1:])

    return Stored(
        shape + arrays[0].shape,
        np.result_type(*{array.dtype for array in arrays}),
        read,
        streams=all(array.streams for array in arrays),
        bytes_on_disk=sum(array.bytes_on_disk for array in arrays),
        matlab=True,
        cell_axes=len(shape) + arrays[0].cell_axes,
        remarks=tuple(dict.fromkeys(remark for array in arrays for remark in array.remarks)),
    )


def _padded(shape: tuple[int, ...], arrays: Sequence[Stored]) -> Stored:
    """Cells of any size, each in a corner of the largest. An empty cell is a zero channel."""
    filled = {number: array for number, array in enumerate(arrays) if array.size}
    if not filled:
        return unreadable("a cell array of empty cells", shape)
    axes = max(len(array.shape) for array in filled.values())
    sizes = {n: array.shape + (1,) * (axes - len(array.shape)) for n, array in filled.items()}
    largest = tuple(map(max, zip(*sizes.values(), strict=True)))
    dtype = np.result_type(*{array.dtype for array in filled.values()})

    def assembled(kind: np.dtype, around: bool, part: Callable[[Stored], np.ndarray]) -> np.ndarray:
        whole = np.zeros(shape + largest, kind)
        for number, array in filled.items():
            cell = whole[np.unravel_index(number, shape, order="F")]
            cell[...] = around
            cell[tuple(map(slice, sizes[number]))] = part(array).reshape(sizes[number])
        return whole

    def padding_of(array: Stored) -> np.ndarray:
        return array.padding() if array.padding else np.zeros(array.shape, bool)

    unequal = len(set(sizes.values())) > 1 or any(array.padding for array in filled.values())
    remarks = [remark for array in filled.values() for remark in array.remarks]
    remarks += ["padded cells of unequal size"] * unequal
    remarks += ["took empty cells for zero channels"] * (len(filled) < len(arrays))
    return Stored(
        shape + largest,
        dtype,
        loaded_once(lambda: assembled(dtype, False, Stored.whole)),
        matlab=True,
        cell_axes=len(shape) + next(iter(filled.values())).cell_axes,
        remarks=tuple(dict.fromkeys(remarks)),
        padding=(lambda: assembled(np.dtype(bool), True, padding_of)) if unequal else None,
    )
