"""A stored array seen as draws of shape (stations, users, antennas), read a block at a time."""

import math
import threading
from collections.abc import Mapping, Sequence

import numpy as np

from ..readers.stored import BYTES_PER_NUMBER, Stored, check_size, in_memory
from .axes import EXTRA_AXES, WHOLE, selected

# Draws are read in blocks of about this size, since one at a time is slow in most axis orders.
_BLOCK_BYTES = 2**25


class Channels:
    """The draws of ``array``.

    Args:
        array: The numbers.
        names: The name of each axis, or ``None`` for one of length one.
        select: What to keep of some axes. A repeated name is flattened first, in C order.
        max_size: The most bytes to hold at once.
        whole: One more axis that each draw keeps, between its users and antennas.
        conjugate: Whether to conjugate the numbers.

    Attributes:
        lengths: The length of each axis in the file, by its name.
        kept: The indices kept of each axis of a draw, by its name.
        count: How many draws there are, before any are selected.
        numbers: Each draw's number in the file.
        users: Each user's index in the file, counting through one group after another.
        groups: Each user's index along the group axis.
        shape: A draw's, counting the users of every group.
        remarks: Choices made in reading the cells that are kept.
    """

    def __init__(
        self,
        array: Stored,
        names: Sequence[str | None],
        select: Mapping[str, slice],
        max_size: float,
        whole: str | None = None,
        conjugate: bool = False,
    ) -> None:
        self.array, self.names, self.whole, self._conjugate = array, list(names), whole, conjugate
        self._within = ["station", "group", "user", *filter(None, [whole]), "antenna"]
        self.lengths = lengths = {
            name: math.prod(array.shape[axis] for axis in self._axes(name))
            for name in ("draw", *self._within, *EXTRA_AXES)
        }
        if array.size > 2**62:
            check_size(f"an array of shape {array.shape}", math.inf, max_size)
        self.kept = {n: selected(n, select.get(n, slice(None)), lengths[n]) for n in lengths}
        self._check_choices(select)
        # Where a name stands once, the file is asked for its selection alone.
        self._direct = {name for name in lengths if names.count(name) == 1} - {"draw"}
        self._ranges = [
            self.kept[name] if name in self._direct else range(length)
            for name, length in zip(names, array.shape, strict=True)
        ]
        self._draw_axes = [n for n, name in enumerate(names) if name and name not in self._within]
        self._draw_shape = [len(self._ranges[axis]) for axis in self._draw_axes]
        self.count = math.prod(self._draw_shape)
        self.numbers = selected("draw", select.get("draw", slice(None)), self.count)
        self._block_shape = self._checked_block_shape(max_size)
        self._block: tuple[list[int], np.ndarray] | None = None
        self._lock, self.remarks = threading.Lock(), [*array.remarks]
        groups, users = np.meshgrid(self.kept["group"], self.kept["user"], indexing="ij")
        self.groups, self.users = groups.ravel(), (groups * lengths["user"] + users).ravel()
        self._users, self._antennas = np.arange(users.size), np.arange(len(self.kept["antenna"]))
        if array.padding:
            self._drop_padding(Channels(in_memory(array.padding()), names, select, max_size, whole))
        between = (len(self.kept[name]) for name in self._within[3:-1])
        self.shape = len(self.kept["station"]), len(self.users), *between, len(self._antennas)

    def draw(self, number: int) -> np.ndarray:
        """The complex channels of the draw that has this number in the file."""
        with self._lock:
            try:
                values = self._from_block(number)
            except ValueError:
                if not self.array.bytes_on_disk:
                    raise
                # Damage to another draw of the block must not cost this one.
                self._block_shape = [1] * len(self._block_shape)
                values = self._from_block(number)
        for axis, name in enumerate(self._within):
            if name not in self._direct and len(self.kept[name]) < values.shape[axis]:
                values = values.take(self.kept[name], axis)
        values = values.reshape(len(values), -1, *values.shape[3:])
        with np.errstate(all="ignore"):
            values = values[:, self._users][..., self._antennas].astype(complex, order="C")
        return values.conj() if self._conjugate else values

    @property
    def varying(self) -> dict[str, int]:
        """How many are kept of each axis that tells the draws apart, by its name."""
        counts = {name: len(self.kept[name]) for name in EXTRA_AXES if name != self.whole}
        return {name: n for name, n in (counts | {"draw": self.lengths["draw"]}).items() if n > 1}

    def beside(self, users: "Channels", number: int) -> np.ndarray:
        """The channels that go with a draw of the users'. An axis that these lack is shared."""
        if not self.varying:
            return self.draw(0)
        index, own = np.unravel_index(number, users._draw_shape), np.zeros(len(self.names), int)
        for name in self.varying:
            theirs = [k for k, axis in enumerate(users._draw_axes) if users.names[axis] == name]
            place = np.ravel_multi_index(np.take(index, theirs), np.take(users._draw_shape, theirs))
            axes = self._axes(name)
            own[axes] = np.unravel_index(place, [len(self._ranges[axis]) for axis in axes])
        return self.draw(int(np.ravel_multi_index(own[self._draw_axes], self._draw_shape)))

    def _axes(self, name: str | None) -> list[int]:
        return [axis for axis, other in enumerate(self.names) if other == name]

    def _drop_padding(self, padding: "Channels") -> None:
        """Leave out the users and antennas that only fill out smaller cells, by a mask of those."""
        masks = (padding.draw(number) != 0 for number in self.numbers)
        first = next(masks)
        axes = range(first.ndim)
        no_user = first.all(axis=(0, *axes[2:]), keepdims=True)
        no_antenna = first.all(axis=tuple(axes[1:-1]), keepdims=True)
        if any((mask != (no_user | no_antenna)).any() for mask in (first, *masks)):
            raise ValueError(
                f"its cells have unequal sizes, which --axes {','.join(filter(None, self.names))} "
                f"does not explain in the padded shape {self.array.shape}. Groups may differ in "
                "their users, as in group,antenna,user, and stations in their antennas, as in "
                "station,antenna,user; but every station needs a channel to every user, in every "
                'draw. To read one cell, --select it, or name it as in --variable "H{1}".'
            )
        if no_user.all():
            raise ValueError("--select keeps no user: the groups that it keeps have fewer")
        self._users = np.flatnonzero(~no_user)
        self._antennas = np.flatnonzero(~no_antenna.all(axis=0))
        if no_antenna[..., self._antennas].any():
            self.remarks.append("filled out the smaller stations with antennas that nobody hears")
        # Users are numbered through all groups, whichever are selected.
        by_user = self._axes("group") + self._axes("user")
        mask = np.moveaxis(padding.array.whole(), by_user, range(len(by_user)))
        exists = ~mask.all(axis=tuple(range(len(by_user), mask.ndim)))
        self.users = np.cumsum(exists)[self.users[self._users]] - 1
        self.groups = self.groups[self._users]

    def _from_block(self, number: int) -> np.ndarray:
        index = np.unravel_index(number, self._draw_shape) if self._draw_axes else ()
        corner = [int(i - i % n) for i, n in zip(index, self._block_shape, strict=True)]
        if self._block is None or self._block[0] != corner:
            self._block = None  # so that two blocks are never held at once
            self._block = corner, self._read_block(corner)
        return self._block[1][tuple(i - start for i, start in zip(index, corner, strict=True))]

    def _read_block(self, corner: list[int]) -> np.ndarray:
        """Draws from ``corner`` on, with axes (*draw axes, station, group, user, antenna)."""
        ranges = list(self._ranges)
        for axis, start, length in zip(self._draw_axes, corner, self._block_shape, strict=True):
            ranges[axis] = ranges[axis][start : start + length]
        block = self.array.read(tuple(slice(r[0], r[-1] + 1, r.step) for r in ranges))
        within = [self._axes(name) for name in (*self._within, None)]
        shape = [block.shape[axis] for axis in self._draw_axes]
        shape += [math.prod(block.shape[axis] for axis in axes) for axes in within[:-1]]
        order = self._draw_axes + [axis for axes in within for axis in axes]
        return block.transpose(order).reshape(shape)

    def _check_choices(self, select: Mapping[str, slice]) -> None:
        """Raise unless the user has said what becomes of every axis."""
        names = self.names
        for name in select:
            if names.count(name) > 1 and name in EXTRA_AXES:
                raise ValueError(f"--select cannot choose from {name}, as two axes have that name")
        # A slice of times or subcarriers plainly asks for each of them. Receive antennas could be
        # users, draws or combined, so only --axes can say.
        decided = {*select} - {"rx-antenna"} | {self.whole}
        undecided = [n for n in EXTRA_AXES if len(self.kept[n]) > 1 and n not in decided]
        if undecided:
            found = " and ".join(f"{name} has length {len(self.kept[name])}" for name in undecided)
            one = " ".join(f"--select {name}=0" for name in undecided)
            renamed = {name: "user" if name == "rx-antenna" else "draw" for name in undecided}
            renamed["row"] = "antenna"  # of a covariance
            axes = ",".join(renamed.get(name or "", name or "draw") for name in names)
            together = [] if self.whole else [name for name in undecided if name in WHOLE]
            raise ValueError(
                f"in the shape {self.array.shape}, {found}. Receive antennas, time steps and "
                f"subcarriers are never merged or dropped unasked. Pick one with {one}, or keep "
                f"them all, as users or draws of their own, by adding --axes {axes}"
                + "".join(f"\nTo design for all of one, add --whole {n}" for n in together)
            )

    def _checked_block_shape(self, max_size: float) -> list[int]:
        """How many draws a block holds along each draw axis. Raises if over the size limit."""
        within = [len(r) for axis, r in enumerate(self._ranges) if axis not in self._draw_axes]
        self.array.check_size(math.prod(within) * len(self.numbers), max_size)
        one_draw = BYTES_PER_NUMBER * math.prod(within)
        check_size(f"one draw of the array of shape {self.array.shape}", one_draw, max_size)
        room = int(min(_BLOCK_BYTES, max_size)) // one_draw
        shape: list[int] = []
        for length in reversed(self._draw_shape):
            shape.insert(0, max(1, min(length, room)))
            room //= length
        return shape
