"""Parity-check matrices, and a naive decoder for them."""

import numpy as np
from scipy import sparse

# CCSDS 231.1-O-1's (128, 64) code. Each entry lists the rotations of the identity that add up to a
# block of 16 by 16.
_CCSDS = """0+7 2 14 6 - 0 13 0
6 0+15 0 1 0 - 0 7
4 1 0+15 14 11 0 - 3
0 1 9 0+13 14 1 0 -"""


def ccsds():
    def block(entry):
        shifts = [] if entry == "-" else entry.split("+")
        return sum((np.roll(np.eye(16), int(it), 1) for it in shifts), np.zeros((16, 16)))

    return np.block([list(map(block, row.split())) for row in _CCSDS.splitlines()]).astype(np.uint8)


def gallager(length, seed=0):
    """A random (3, 6) code in which no two checks share two bits. Its checks are dependent, since
    each third of them has every bit once."""
    generator = np.random.default_rng(seed)
    thirds = np.array([generator.permutation(length) // 6 for _ in range(3)])
    is_clean = False
    while not is_clean:
        is_clean = True
        for first, second in ((0, 1), (0, 2), (1, 2)):
            kept = np.unique(thirds[first] * length + thirds[second], return_index=True)[1]
            for bit in np.setdiff1d(range(length), kept):
                pair, is_clean = [bit, generator.integers(length)], False
                thirds[second, pair] = thirds[second, pair[::-1]]
    checks = thirds + length // 6 * np.arange(3)[:, None]
    ones = np.ones(3 * length, np.uint8)
    return sparse.csr_array((ones, (checks.ravel(), np.tile(range(length), 3))))


def alist(checks, is_padded):
    lists = [[np.flatnonzero(it) + 1 for it in side] for side in (checks.T, checks)]
    weights = [list(map(len, side)) for side in lists]
    lines = [checks.shape[::-1], list(map(max, weights)), *weights]
    for side, most in zip(lists, lines[1], strict=True):
        lines += [np.pad(it, (0, (most - len(it)) * is_padded)) for it in side]
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)


def layered(checks, llrs, iterations):
    """The sum-product rule with tanh, a check at a time. Returns the decided words."""
    beliefs, rows = -np.array(llrs, float), [np.flatnonzero(it) for it in checks]
    told = [np.zeros((len(llrs), len(row))) for row in rows]
    words, is_open = np.zeros(beliefs.shape, np.uint8), np.ones(len(llrs), bool)
    for _ in range(iterations):
        for row, messages in zip(rows, told, strict=True):
            inputs = beliefs[:, row] - messages
            halves = np.tanh(inputs.clip(-30, 30) / 2)
            others = [np.delete(halves, it, 1).prod(1) for it in range(len(row))]
            messages[:] = 2 * np.arctanh(np.clip(np.transpose(others), -1 + 2e-13, 1 - 2e-13))
            beliefs[:, row] = inputs + messages
        words[is_open] = beliefs[is_open] < 0
        is_open &= (words @ checks.T % 2).any(axis=1)
    return words
