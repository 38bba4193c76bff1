"""The work that is left, packed into shards by the times measured so far."""

import itertools
import math
from collections import Counter, deque
from collections.abc import Iterable, Iterator

from pipeline.errors import SweepError
from pipeline.execution.isolation import CRASH
from pipeline.execution.progress import Progress
from pipeline.execution.shards import Chore, Piece, Receipt, block_by_block

# Chores that read the same channels, each with the rows that it needs in each block.
Group = list[tuple[Chore, dict[int, int]]]
_SHORTEST_S, _USUAL_S = 0.1, 2.0
_S_FOR_A_THREAD = 0.02  # so that the driver sees about 50 shards a second at most


def shard_seconds(threads: int) -> float:
    return max(_USUAL_S, _S_FOR_A_THREAD * threads)


class Backlog:
    """``total`` gathers the receipts. ``paces`` are seconds for a row, by chore and by kind."""

    def __init__(self, groups: Iterable[Group], paces: dict[str, float]) -> None:
        groups = list(groups)
        self.total, self.progress = Receipt(), Progress()
        self._paces, self._runs, self._run = paces, _runs(groups), list[Piece]()
        self._loose: deque[Piece] = deque()  # of single blocks
        self._left: Counter[str] = Counter()  # rows not handed out, by kind
        for chore, blocks in (each for group in groups for each in group):
            self._left[chore.kind] += sum(blocks.values())

    @property
    def rows(self) -> int:
        return self._left.total()

    @property
    def seconds(self) -> float:
        """As far as is known."""
        return sum(rows * self._paces.get(kind, 0) for kind, rows in self._left.items())

    def take(self, threads: int) -> list[Piece]:
        """Shards shrink towards the end, so that all workers finish together."""
        room = min(max(self.seconds / (3 * threads), _SHORTEST_S), shard_seconds(threads))
        taken: list[Piece] = []
        while room > 0 and (pieces := self._next(room)):
            for piece in pieces:
                self._left[piece.chore.kind] -= piece.size
                if piece.chore.key in self.total.hopeless:
                    self.progress.advance(piece.size)
                    continue
                # Another chore's pace may be that of another size or SNR.
                doubt = 1 if piece.chore.key in self._paces else 4
                taken.append(piece._replace(seconds_each=doubt * self._pace(piece)))
                room -= math.inf if piece.has_killed else piece.size * self._pace(piece)
        return taken

    def _pace(self, piece: Piece) -> float:
        return self._paces.get(piece.chore.key) or self._paces.get(piece.chore.kind, math.inf)

    def _next(self, room: float) -> list[Piece]:
        """As many whole blocks as fit, or else one chore's part of a block."""
        if not self._loose:
            if not (run := self._run or next(self._runs, [])):
                return []
            fitting = int(room / sum(piece.rows * self._pace(piece) for piece in run))
            count = min(max(fitting, 1), run[0].blocks)
            left = run[0].blocks - count
            self._run = [p._replace(block=p.block + count, blocks=left) for p in run if left]
            if fitting:
                return [piece._replace(blocks=count) for piece in run]
            self._loose += [piece._replace(blocks=1) for piece in run]
        return [self._loose.popleft()]

    def settle(self, pieces: list[Piece], receipt: Receipt) -> None:
        kinds = {piece.chore.key: piece.chore.kind for piece in pieces}
        for key, (rows, seconds) in receipt.spent.items():
            if rows:
                self._paces[key] = self._paces[kinds[key]] = max(seconds / rows, 1e-9)
        total = self.total
        total.found += receipt.found
        total.designs += receipt.designs
        for key, text in receipt.errors.items():
            total.errors.setdefault(key, text)
        total.hopeless |= receipt.hopeless
        for piece in receipt.rest:
            self._left[piece.chore.kind] += piece.size
        self._loose += receipt.rest
        self.progress.advance(_size(pieces) - _size(receipt.rest))

    def killed(self, pieces: list[Piece]) -> None:
        """Workers died of it, or beside it. Each piece is tried again, alone and in a child."""
        again = [
            piece._replace(has_killed=True)
            for piece in block_by_block(pieces)
            if not piece.has_killed
        ]
        lost = [piece.chore for piece in pieces if piece.has_killed]
        for chore in (chore for chore in lost if not hasattr(chore, "recipe")):
            raise SweepError(f"{chore.kind} failed: {CRASH}")
        keys = {chore.key for chore in lost}
        self.settle(pieces, Receipt(again, errors=dict.fromkeys(keys, CRASH), hopeless=keys))


def _size(pieces: list[Piece]) -> int:
    return sum(piece.size for piece in pieces)


def _runs(groups: list[Group]) -> Iterator[list[Piece]]:
    """For each run of neighbouring blocks that need the same, a piece of each chore."""
    for group in groups:
        numbers = sorted(set[int]().union(*(blocks for _, blocks in group)))
        needs = zip(*(map(blocks.get, numbers) for _, blocks in group), strict=True)
        offsets = (number - place for place, number in enumerate(numbers))
        place = 0
        for (_, need), run in itertools.groupby(zip(offsets, needs, strict=True)):
            first, count = numbers[place], len(list(run))
            pairs = zip(group, need, strict=True)
            yield [Piece(chore, first, rows, blocks=count) for (chore, _), rows in pairs if rows]
            place += count
