"""Uniformly random subsets of fixed size within groups, as packed bits."""

import itertools
import math

import numpy as np

from skri._core.runs import offsets, positions_within

_BYTES = np.arange(256, dtype=np.uint8)
# The 256 bytes in order of (set bits, value): those with k bits among the lowest n come first.
_BY_WEIGHT = _BYTES[np.argsort(np.bitwise_count(_BYTES), kind="stable")]
_FIRST_OF_WEIGHT = np.searchsorted(np.bitwise_count(_BY_WEIGHT), np.arange(9))
_CHOOSE = np.array([[math.comb(n, k) for k in range(9)] for n in range(9)])
# Every number of subsets that fit in a byte divides this, so one draw below it serves all.
_COMMON_MULTIPLE = math.lcm(*_CHOOSE[_CHOOSE > 0].tolist())
_EVEN_BITS = np.uint8(0x55)
_WORD_BITS = 64


def _random_bytes(rng: np.random.Generator, rows: int, width: int) -> np.ndarray:
    words = rng.bit_generator.random_raw(-(-rows * width // 8))
    return np.asarray(words).view(np.uint8)[: rows * width].reshape(rows, width)


class SubsetSampler:
    """Chooses `chosen[g]` of the `sizes[g]` members of every group g.

    A draw is a row of `n_bytes` bytes. Member i (counting group after group) is bit `bits[i]`,
    least significant first; other bits mean nothing. All groups are drawn together: pairs four to
    a byte, groups of up to eight from a table, and larger ones by `_LargeGroups`.
    """

    def __init__(self, sizes: np.ndarray, chosen: np.ndarray) -> None:
        self.sizes, self.chosen = sizes, chosen
        pair = (sizes == 2) & (chosen == 1)
        large = sizes > 8
        small = ~pair & ~large
        self._pair_bytes = -(-int(pair.sum()) // 4)
        self._small_first = _FIRST_OF_WEIGHT[chosen[small]].astype(np.uint16)
        self._small_count = _CHOOSE[sizes[small], chosen[small]].astype(np.uint16)
        large_groups = _WordGroups if sizes.max(initial=0) <= _WORD_BITS else _LargeGroups
        self._large = large_groups(sizes[large], chosen[large]) if large.any() else None

        first_bit = np.empty(len(sizes), dtype=np.intp)
        first_bit[pair] = 2 * np.arange(pair.sum())
        first_bit[small] = 8 * (self._pair_bytes + np.arange(small.sum()))
        self.n_bytes = self._pair_bytes + int(small.sum())
        if self._large:
            first_bit[large] = 8 * (self.n_bytes + self._large.first_byte)
            self.n_bytes += self._large.n_bytes
        self.bits = np.repeat(first_bit, sizes) + positions_within(sizes)

    def sample(self, rng: np.random.Generator, rows: int) -> np.ndarray:
        """Return `rows` independent draws."""
        if self._large and self._large.n_bytes == self.n_bytes:
            return self._large.sample(rng, rows)
        coins = _random_bytes(rng, rows, self._pair_bytes)
        parts = [(coins & _EVEN_BITS) | ((~coins & _EVEN_BITS) << 1)]
        if len(self._small_count):
            shape = (rows, len(self._small_count))
            picks = rng.integers(_COMMON_MULTIPLE, size=shape, dtype=np.uint16)
            parts.append(_BY_WEIGHT[self._small_first + picks % self._small_count])
        if self._large:
            parts.append(self._large.sample(rng, rows))
        return np.concatenate(parts, axis=1)

    def enumerate(self) -> np.ndarray:
        """Return every possible draw."""
        member_starts = offsets(self.sizes)
        always = np.zeros(8 * self.n_bytes, dtype=bool)
        # Listing the smaller side of each group, then inverting, keeps the tables narrow.
        inverted = 2 * self.chosen > self.sizes
        always[self.bits[np.repeat(inverted, self.sizes)]] = True
        draws = np.packbits(always, bitorder="little")[None]
        for group in np.flatnonzero((self.chosen > 0) & (self.chosen < self.sizes)):
            size, chosen = self.sizes[group], self.chosen[group]
            listed = min(chosen, size - chosen)
            first_bit = self.bits[member_starts[group]]
            subsets = itertools.combinations(range(first_bit, first_bit + size), listed)
            members = np.fromiter(itertools.chain.from_iterable(subsets), dtype=np.int32)
            patterns = np.zeros((len(members) // listed, self.n_bytes), dtype=np.uint8)
            for bit in members.reshape(-1, listed).T:
                patterns[np.arange(len(bit)), bit >> 3] |= (1 << (bit & 7)).astype(np.uint8)
            draws = (draws[:, None] ^ patterns).reshape(-1, self.n_bytes)
        return draws


class _LargeGroups:
    """Tosses a coin for each member, then flips random members until every count is right.

    Each step treats a group's members alike, so all subsets of the right size are equally likely,
    whatever the coin's bias. A bias near the wanted share just leaves few members to flip.
    """

    def __init__(self, sizes: np.ndarray, chosen: np.ndarray) -> None:
        self.sizes, self.chosen = sizes, chosen
        # For each group in turn: how many members end up chosen, and how many not.
        self._of_final_kind = np.column_stack([chosen, sizes - chosen]).ravel()
        widths = -(-sizes // 8)
        self.first_byte, self.n_bytes = offsets(widths), int(widths.sum())
        self._in_use = np.full(self.n_bytes, 255, dtype=np.uint8)
        self._in_use[self.first_byte + widths - 1] = 255 >> (-sizes % 8)
        # Enough binary digits of the share that their error is about a standard deviation.
        digits = int(np.log2(sizes.max()) / 2) + 2
        odds = np.minimum(np.rint(chosen / sizes * 2**digits), 2**digits - 1).astype(np.intp)
        planes = [np.repeat(255 * (odds >> d & 1), widths).astype(np.uint8) for d in range(digits)]
        self._planes = list(itertools.dropwhile(lambda plane: not plane.any(), planes))

    def sample(self, rng: np.random.Generator, rows: int) -> np.ndarray:
        draws = np.zeros((rows, self.n_bytes), dtype=np.uint8)
        for plane in self._planes:
            # OR with a fair coin takes a probability p to (1 + p) / 2; AND takes it to p / 2.
            coins = _random_bytes(rng, rows, self.n_bytes)
            if plane.all():
                draws |= coins
            elif not plane.any():
                draws &= coins
            else:
                draws = (draws & coins) | (plane & (draws | coins))
        draws &= self._in_use
        self._correct(rng, draws)
        return draws

    def _count(self, draws: np.ndarray) -> np.ndarray:
        """Return how many members of each group (columns) each draw has chosen."""
        if len(self.sizes) > 1 or self.n_bytes < 64:
            return np.add.reduceat(np.bitwise_count(draws), self.first_byte, axis=1, dtype=np.int32)
        # One long group is counted eight bytes at a time.
        whole = self.n_bytes // 8 * 8
        parts = (draws[:, :whole].view(np.uint64), draws[:, whole:])
        words, rest = (
            np.bitwise_count(p).sum(axis=1, dtype=np.int32, keepdims=True) for p in parts
        )
        return words + rest

    def _correct(self, rng: np.random.Generator, draws: np.ndarray) -> None:
        """Flip members until every cell, which is one group in one draw, has the right count."""
        missing = (self.chosen - self._count(draws)).ravel()
        flat, n_groups = draws.ravel(), len(self.sizes)
        # Short integers sort twice as fast.
        index = np.int32 if 8 * flat.size < 2**31 else np.int64
        row_starts = self.n_bytes * np.arange(len(draws), dtype=index)[:, None]
        first_bits = 8 * (row_starts + self.first_byte.astype(index)).ravel()
        sizes = self.sizes.astype(float)
        groups = np.tile(np.arange(n_groups), len(draws))
        cells = (missing != 0).nonzero()[0]
        adding, left = missing.take(cells) > 0, np.abs(missing.take(cells))
        while len(cells):
            group = groups.take(cells)
            size = sizes.take(group)
            flippable = left + self._of_final_kind.take(2 * group + adding)
            # The ratio is exact wherever it is whole, so this is the integer quotient.
            ends = (left * size / flippable).astype(np.intp).cumsum()
            # Each cell has at least one try. This lists them as `repeat` would, but faster.
            cell = np.zeros(ends[-1], dtype=np.intp)
            cell[ends[:-1]] = 1
            cell.cumsum(out=cell)
            members = rng.random(len(cell))
            members *= size.take(cell)
            bit: np.ndarray = members.astype(index)
            bit += first_bits.take(cells).take(cell)
            # Sorting puts a member picked twice next to itself, and keeps it in line with `cell`.
            bit.sort()
            byte, mask = bit >> 3, np.uint8(1) << (bit & 7).astype(np.uint8)
            adds = adding.take(cell)
            flips = ((flat.take(byte) & mask) == 0) == adds
            flips[1:] &= bit[1:] != bit[:-1]
            done = flips.nonzero()[0]
            signs = 2 * adds.view(np.uint8) - np.uint8(1)
            np.add.at(flat, byte.take(done), (mask * signs).take(done))
            left = left - np.bincount(cell.take(done), minlength=len(cells))
            open_ = (left != 0).nonzero()[0]
            # A cell that overshot goes the other way next.
            cells, left = cells.take(open_), left.take(open_)
            adding, left = adding.take(open_) ^ (left < 0), np.abs(left)


class _WordGroups(_LargeGroups):
    """Makes the same draws faster where every group fits in one 64-bit word.

    What to do next with a cell depends only on its state: its kind of group, and its count so far.
    """

    def __init__(self, sizes: np.ndarray, chosen: np.ndarray) -> None:
        super().__init__(sizes, chosen)
        widths = -(-sizes // 8)
        word_of_byte = np.repeat(np.arange(len(sizes)), widths)
        self._byte_in_words = 8 * word_of_byte + positions_within(widths)
        count = np.arange(_WORD_BITS + 1)
        kinds, kind = np.unique(sizes * len(count) + chosen, return_inverse=True)
        size, wanted = np.divmod(kinds[:, None], len(count))
        adding = count < wanted
        flippable = np.maximum(np.where(adding, size - count, count), 1)
        self._empty_state = len(count) * kind
        # By state: enough tries to flip about the number needed, and the value that they write.
        self._tries = (np.abs(wanted - count) * size // flippable).ravel()
        self._written = np.where(adding, ~np.uint64(0), np.uint64(0)).ravel()
        self._size = np.repeat(size.astype(float), len(count))

    def _correct(self, rng: np.random.Generator, draws: np.ndarray) -> None:
        padded = np.zeros((len(draws), 8 * len(self.sizes)), dtype=np.uint8)
        padded[:, self._byte_in_words] = draws
        words, empty_state = padded.view("<u8").ravel(), np.tile(self._empty_state, len(draws))
        cells, state = np.arange(len(words)), empty_state + np.bitwise_count(words)
        is_wrong = self._tries > 0
        while len(wrong := is_wrong.take(state).nonzero()[0]):
            cells, state = cells.take(wrong), state.take(wrong)
            tries = self._tries.take(state)
            ends = tries.cumsum()
            members = rng.random(ends[-1])
            members *= self._size.take(state).repeat(tries)
            bits = members.astype(np.int64).view(np.uint64)
            np.left_shift(np.uint64(1), bits, out=bits)
            picked = np.bitwise_or.reduceat(bits, ends - tries)
            word = words.take(cells)
            word ^= (word ^ self._written.take(state)) & picked
            words[cells] = word
            state = empty_state.take(cells) + np.bitwise_count(word)
        draws[:] = padded.take(self._byte_in_words, axis=1)
