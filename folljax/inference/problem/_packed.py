"""A likelihood in arrays of standard sizes, so that one compiled program serves many problems.

The arrays have room to spare, and come with the number of solves and of blocks of rows that are in
use. The program loops over only those, so spare room costs little.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int
from numpy.typing import NDArray

from ..noise._base import Observed
from ._likelihood import Assignment, Likelihood, Scales
from ._simulator import FEW_AGES, in_pieces

# How many derivatives share one solve.
DIRECTIONS = 4


class Room(NamedTuple):
    """The sizes of a `Packed`. A sheet is one distinct model at one piece of the ages."""

    entries: int
    sheets: int
    ages: int
    labels: int
    blocks: int
    rows: int


# It holds the widest model of a search among two groups, and about a thousand counts.
USUAL = Room(entries=40, sheets=8, ages=FEW_AGES, labels=8, blocks=16, rows=64)
# Small problems take half the time in this, but each size of problem has its own program.
LEAST = Room(entries=4, sheets=1, ages=11, labels=2, blocks=8, rows=32)


class Solves(NamedTuple):
    """For each solve, its sheet and the entries of theta by which it is differentiated."""

    sheet: Int[Any, " solves"]
    entries: Int[Any, "solves directions"]


class Rows(NamedTuple):
    """The counts in blocks, none of which splits an animal.

    Attributes:
        number: The row's place among the counts; -1 if it only fills its block.
        sheet, cell: Where its mean is. A cell is an age and a label.
        offset: The known factor on that mean.
        counting: Its sampling fraction, and then each of the noise's spreads.
        data: An animal's number is the place of its first row in the block.
    """

    number: Int[Any, "blocks rows"]
    sheet: Int[Any, "blocks rows"]
    cell: Int[Any, "blocks rows"]
    offset: Float[Any, "blocks rows"]
    counting: Assignment
    data: Observed

    @property
    def real(self) -> Any:
        return self.number >= 0


class Packed(NamedTuple):
    """All that differs between the likelihoods of one shape of model under one noise."""

    scales: Scales
    tolerances: Float[Any, " 2"]
    vectors: Assignment
    ages: Float[Any, "sheets ages"]
    readouts: Float[Any, "labels links"]
    solves: Solves
    solve_count: Int[Any, ""]
    rows: Rows
    block_count: Int[Any, ""]


def room_for(likelihoods: Sequence[Likelihood], least: Room = USUAL) -> Room:
    """Enough for each of them. Sizes rise in large steps, since each is another program."""

    def enough(size: int, factor: int, needs: Iterable[Any]) -> int:
        most = max(needs)
        while size < most:
            size *= factor
        return size

    few = all(len(x.design.ages) <= least.ages for x in likelihoods)
    ages = least.ages if few else FEW_AGES
    animals = [np.bincount(_animals(x)).max() for x in likelihoods]
    rows = enough(least.rows, 2, (4 * size for size in animals))
    blocks = (
        -(-len(x.design.age) // (rows + 1 - n)) for x, n in zip(likelihoods, animals, strict=True)
    )
    sheets = (len(x.vectors.source) * len(in_pieces(len(x.design.ages), ages)) for x in likelihoods)
    return Room(
        entries=enough(least.entries, 2, (x.size for x in likelihoods)),
        sheets=enough(least.sheets, 2, sheets),
        ages=ages,
        labels=enough(least.labels, 2, (len(x.design.readouts) for x in likelihoods)),
        blocks=enough(least.blocks, 2, blocks),
        rows=rows,
    )


def pack(likelihoods: Sequence[Likelihood], room: Room) -> list[Packed]:
    """Each of them. Those that were made from one by changing its counts share its other arrays."""
    known: dict[tuple[int, ...], Packed] = {}
    found = []
    for own in likelihoods:
        count, n, sd, animal = own.data
        key = tuple(map(id, (own.scales, own.vectors, own.counting, own.design, n, animal)))
        packed = known[key] = known.get(key) or _packed(own, room)
        rows, real = packed.rows, packed.rows.real
        data = rows.data._replace(
            count=np.where(real, count[rows.number], 1.0),
            sd=np.where(real, sd[rows.number], np.nan),
        )
        rows = rows._replace(data=data)
        found.append(packed._replace(tolerances=own.simulator.tolerances, rows=rows))
    return found


def _packed(likelihood: Likelihood, room: Room) -> Packed:
    design, variants = likelihood.design, len(likelihood.vectors.source)
    pieces = in_pieces(len(design.ages), room.ages)
    sheets = np.minimum(np.arange(room.sheets), variants * len(pieces) - 1)
    solves, solve_count = _solves(likelihood, len(pieces), room)
    rows, block_count = _rows(likelihood, len(pieces), room)
    return Packed(
        scales=Scales(*(padded(x, room.entries) for x in likelihood.scales)),
        tolerances=likelihood.simulator.tolerances,
        vectors=likelihood.vectors.at(sheets // len(pieces)),
        ages=design.ages[pieces[sheets % len(pieces)]],
        readouts=padded(design.readouts, room.labels),
        solves=solves,
        solve_count=np.array(solve_count),
        rows=rows,
        block_count=np.array(block_count),
    )


def padded(array: NDArray[Any], length: int, blank: Any = 0) -> NDArray[Any]:
    """With its first axis filled up to `length`."""
    whole = np.full((length, *array.shape[1:]), blank, array.dtype)
    whole[: len(array)] = array
    return whole


def _animals(likelihood: Likelihood) -> NDArray[np.int_]:
    """Rows with one number must stay together."""
    animal = likelihood.data.animal
    return animal if likelihood.noise.links_stages else np.arange(len(animal))


def _solves(likelihood: Likelihood, pieces: int, room: Room) -> tuple[Solves, int]:
    """A spare direction has the entry after the last, which moves nothing."""
    most = room.sheets * -(-room.entries // DIRECTIONS)
    solves, count = Solves(np.zeros(most, int), np.full((most, DIRECTIONS), room.entries)), 0
    for variant, moves in enumerate(likelihood.moves()):
        entries = np.flatnonzero(moves)
        for piece in range(pieces):
            for first in range(0, len(entries), DIRECTIONS):
                some = entries[first : first + DIRECTIONS]
                solves.sheet[count] = variant * pieces + piece
                solves.entries[count, : len(some)] = some
                count += 1
    return solves, count


def _rows(likelihood: Likelihood, pieces: int, room: Room) -> tuple[Rows, int]:
    design, animal = likelihood.design, _animals(likelihood)
    order, sizes = np.argsort(animal, kind="stable"), np.bincount(animal)
    # An animal goes to the block in which it starts, and blocks leave room for it to end.
    first = (np.cumsum(sizes) - sizes)[animal[order]]
    block = first // (room.rows + 1 - sizes.max())
    block_start = np.searchsorted(block, block)
    place = np.arange(len(order)) - block_start

    def blocked(column: NDArray[Any], blank: Any) -> NDArray[Any]:
        whole = np.full((room.blocks, room.rows, *column.shape[1:]), blank, column.dtype)
        whole[block, place] = column[order]
        return whole

    piece = np.minimum(design.age // (room.ages - 1), pieces - 1)
    age = design.age - piece * (room.ages - 1)
    spreads = np.tile(np.arange(len(likelihood.noise.spreads)), (len(order), 1))
    counting = likelihood.counting.at((design.group[:, None], np.c_[design.sampled, spreads]))
    animals = np.tile(np.arange(room.rows), (room.blocks, 1))
    animals[block, place] = first - block_start
    count, n, sd, _ = likelihood.data
    rows = Rows(
        number=blocked(np.arange(len(order)), -1),
        sheet=blocked(likelihood.variant[design.group] * pieces + piece, 0),
        cell=blocked(age * room.labels + design.label, 0),
        offset=blocked(design.offset, 0.0),
        counting=Assignment(blocked(counting.source, -1), blocked(counting.default, 1.0)),
        data=Observed(blocked(count, 1.0), blocked(n, 1.0), blocked(sd, np.nan), animals),
    )
    return rows, int(block[-1]) + 1
