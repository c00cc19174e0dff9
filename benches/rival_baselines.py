"""The rivals' sweeps as an expert would write them in NumPy: single precision, cache-sized batches,
and blocks along the last axis wherever that makes the inner loops long. Each takes a number of
blocks, and returns its bit errors and block errors."""

from collections.abc import Callable
from typing import Any

import bmocz_fast as bm
import numpy as np
from baselines import Array, Sweep, numpy_noise, real_matrix

# It draws a batch, and returns the number of wrong bits in each block.
_Batch = Callable[[np.random.Generator, int], Array]
_ONES = np.array([0, 1, 2, 1], np.uint8)
_QPSK = np.array([1, 1j, -1, -1j], np.complex64)


def _sweep(batch: _Batch, size: int) -> Sweep:
    def sweep(blocks: int) -> tuple[int, int]:
        generator = np.random.Generator(np.random.SFC64(0))
        wrong = np.concatenate([batch(generator, size) for _ in range(blocks // size)])
        return int(wrong.sum()), int(np.count_nonzero(wrong))

    return sweep


def _variance(modem: Any, ebn0_db: float) -> float:
    return float(modem.energy / modem.bits_per_block / 10 ** (ebn0_db / 10))


def multiple_symbol(modem: bm.Dpsk | bm.PilotPsk, ebn0_db: float) -> Sweep:
    """Mackenthun's sort, for binary symbols in AWGN."""
    count, pilots = modem.bits_per_block, getattr(modem, "pilots", 1)
    deviation = np.sqrt(_variance(modem, ebn0_db) / 2)

    def batch(generator: np.random.Generator, size: int) -> Array:
        sent = generator.integers(2, size=(size, count + 1), dtype=np.bool_)
        samples = numpy_noise(generator, size, count + 1, deviation)
        # The pilots' sum is drawn at once.
        samples[:, 0] *= np.float32(pilots**0.5)
        sizes = np.array([pilots] + [1] * count, np.float32)
        samples.real += np.where(sent, -sizes, sizes)
        order = (samples.imag / samples.real).argsort(axis=1)
        order += (count + 1) * np.arange(size)[:, None]
        sums = (samples * np.sign(samples.real)).ravel()[order.T].cumsum(axis=0)
        sums -= np.float32(0.5) * sums[-1]
        best = sums[(sums.real**2 + sums.imag**2).argmax(axis=0), np.arange(size)]
        wrong = ((samples * best.conj()[:, None]).real < 0) ^ sent
        reference = wrong[:, :-1] if isinstance(modem, bm.Dpsk) else wrong[:, :1]
        return np.count_nonzero(wrong[:, 1:] ^ reference, axis=1)

    return _sweep(batch, 1024)


def _qpsk_errors(places: Array, estimates: Array) -> Array:
    """Both have a symbol to a row."""
    upper, right = estimates.imag > -estimates.real, estimates.real > estimates.imag
    found = (~upper).view(np.uint8) * np.uint8(2) + (upper ^ right).view(np.uint8)
    return _ONES[(found - places) & 3].sum(axis=0)


def _frame(modem: bm.PilotPsk) -> tuple[Array, Array]:
    """A word, and which of its samples are pilots."""
    zeros, ones = modem.modulate([[0] * modem.bits_per_block, [1] * modem.bits_per_block])
    return zeros.astype(np.complex64), np.isclose(zeros, ones)


def _solve_toeplitz(lags: Array, values: Array) -> Array:
    """A banded LDLᴴ, whose every step serves the whole batch. It beats LAPACK on each block."""
    count, width = len(values), len(lags)
    column, factors = np.repeat(lags[None], width, axis=0), []
    values = np.vstack([values, np.zeros_like(lags)])
    for index in range(count):
        pivot = column[0].copy()
        scaled = pivot[1:] / pivot[0].real
        for offset in range(1, width):
            column[offset - 1] = column[offset]
            column[offset - 1, : width - offset] -= pivot[offset:] * scaled[offset - 1].conj()
        column[-1] = lags
        values[index + 1 : index + width] -= scaled * values[index]
        values[index] /= pivot[0].real
        factors.append(scaled.conj())
    values[count:] = 0
    for index in reversed(range(count)):
        values[index] -= (factors[index] * values[index + 1 : index + width]).sum(axis=0)
    return values[:count]


def equaliser(modem: bm.PilotPsk, ebn0_db: float) -> Sweep:
    """QPSK behind leading pilots, in as many equal Rayleigh taps as they sound."""
    taps, pilots, variance = modem.taps, modem.pilots, _variance(modem, ebn0_db)
    word, count = _frame(modem)[0], modem.bits_per_block // 2
    shifts = np.stack([np.pad(word[:pilots], (tap, taps - 1 - tap)) for tap in range(taps)], 1)
    inverse = np.linalg.inv(
        shifts[:pilots].conj().T @ shifts[:pilots] + variance * taps * np.eye(taps)
    )
    estimator = (inverse @ shifts[:pilots].conj().T).astype(np.complex64)
    ridge = np.float32(variance * (1 + inverse.trace().real))

    def batch(generator: np.random.Generator, size: int) -> Array:
        places = generator.integers(4, size=(count, size), dtype=np.uint8)
        gains, symbols = numpy_noise(generator, taps, size, np.sqrt(0.5 / taps)), _QPSK[places]
        samples = numpy_noise(generator, len(word) + taps - 1, size, np.sqrt(variance / 2))
        samples[: len(shifts)] += shifts @ gains
        for tap in range(taps):
            samples[pilots + tap :][:count] += gains[tap] * symbols
        found = estimator @ samples[:pilots]
        samples[pilots : len(shifts)] -= shifts[pilots:] @ found
        turned = found.conj()
        matched = sum(turned[tap] * samples[pilots + tap :][:count] for tap in range(taps))
        lags = np.array([(turned[: taps - lag] * found[lag:]).sum(axis=0) for lag in range(taps)])
        lags[0] += ridge
        return _qpsk_errors(places, _solve_toeplitz(lags, np.asarray(matched)))

    return _sweep(batch, 2048)


def comb(modem: bm.PilotPsk, ebn0_db: float) -> Sweep:
    """QPSK on all subcarriers, in as many equal Rayleigh taps as its pilots sound."""
    taps, variance, (word, is_pilot) = modem.taps, _variance(modem, ebn0_db), _frame(modem)
    responses = np.exp(-2j * np.pi * np.outer(range(len(word)), range(taps)) / len(word))
    sounding, others = word[is_pilot, None] * responses[is_pilot], responses[~is_pilot]
    gram = sounding.conj().T @ sounding + variance * taps * np.eye(taps)
    estimator = np.linalg.solve(gram, sounding.conj().T).astype(np.complex64)
    sounding, others = sounding.astype(np.complex64), others.astype(np.complex64)

    def batch(generator: np.random.Generator, size: int) -> Array:
        places = generator.integers(4, size=(len(others), size), dtype=np.uint8)
        gains = numpy_noise(generator, taps, size, np.sqrt(0.5 / taps))
        noise = numpy_noise(generator, len(word), size, np.sqrt(variance / 2))
        found = estimator @ (sounding @ gains + noise[: modem.pilots])
        samples = (others @ gains) * _QPSK[places] + noise[modem.pilots :]
        return _qpsk_errors(places, samples * (others @ found).conj())

    return _sweep(batch, 1024)


def codebook(modem: bm.Codebook, ebn0_db: float, taps: int = 1) -> Sweep:
    """Words of one energy: in AWGN, or behind several equal Rayleigh taps. One real matrix product
    gives all whitened correlations."""
    words, variance = modem.words.astype(np.complex64), _variance(modem, ebn0_db)
    padded = [np.pad(modem.words, [(0, 0), (tap, taps - 1 - tap)]) for tap in range(taps)]
    shifts = np.stack(padded, -1)
    adjoints = shifts.conj().swapaxes(1, 2)
    gram = adjoints @ shifts + variance * taps * np.eye(taps)
    filters = np.linalg.solve(np.linalg.cholesky(gram), adjoints).transpose(2, 1, 0)
    pairs = np.stack([filters, 1j * filters], 1).reshape(-1, taps * len(words))
    matrix = np.hstack([pairs.real, pairs.imag]).astype(np.float32)
    prices = (variance * np.linalg.slogdet(gram)[1]).astype(np.float32)
    ones = np.array([number.bit_count() for number in range(len(words))])

    def batch(generator: np.random.Generator, size: int) -> Array:
        sent = generator.integers(len(words), size=size)
        samples = numpy_noise(generator, size, shifts.shape[1], np.sqrt(variance / 2))
        if taps == 1:
            samples += words[sent]
        else:
            gains, chosen = numpy_noise(generator, size, taps, np.sqrt(0.5 / taps)), words[sent]
            for tap in range(taps):
                samples[:, tap : tap + words.shape[1]] += gains[:, tap, None] * chosen
        parts = (samples.view(np.float32) @ matrix).reshape(size, 2 * taps, -1)
        scores = np.einsum("ijk,ijk->ik", parts, parts)
        return ones[(scores if taps == 1 else scores - prices).argmax(axis=1) ^ sent]

    return _sweep(batch, max(2**16 // (taps * len(words)), 64))


def mocz(modem: bm.Mocz | bm.IndexMocz, ebn0_db: float) -> Sweep:
    """DiZeT in AWGN, for lists of one size. Few words are looked up. For many, the logarithm of the
    spectrum is one product with the chosen candidates' marks."""
    candidates, deviation = np.array(modem.candidates), np.sqrt(_variance(modem, ebn0_db) / 2)
    (count, order), turns, bits = candidates.shape, 2**modem.index_bits, modem.bits_per_block
    vectors = candidates.T.ravel() ** np.arange(count + 1)[:, None]
    tests = real_matrix(vectors / np.linalg.norm(vectors, axis=0)).T.copy()
    grid = np.exp(2j * np.pi * np.arange(count + 1) / (count + 1))
    logs = np.log(grid - candidates.T.reshape(-1, 1))
    logs = np.hstack([logs.real - logs.real.mean(), logs.imag]).astype(np.float32)
    powers = grid[:, None] ** -np.arange(count + 1)
    synthesis = np.vstack([powers, 1j * powers]).astype(np.complex64).view(np.float32)
    if bits <= 12:
        messages = np.arange(2**bits)[:, None] >> np.arange(bits) & 1
        words = bm.encode(messages, modem, dtype=np.complex64)
        table = (modem.zeros(messages)[..., None] == candidates).argmax(-1).T.astype(np.uint8)
    ones = np.array([number.bit_count() for number in range(order)], np.uint8)

    def send(generator: np.random.Generator, size: int) -> tuple[Array, Array]:
        if bits <= 12:
            sent = generator.integers(2**bits, size=size)
            return table.take(sent, axis=1), words.take(sent, axis=0)
        labels = generator.integers(order // turns, size=(count, size), dtype=np.uint8) * turns
        labels += generator.integers(turns, size=size, dtype=np.uint8)
        marks = labels == np.arange(order, dtype=np.uint8)[:, None, None]
        sizes, angles = np.hsplit(marks.reshape(-1, size).T.astype(np.float32) @ logs, 2)
        sizes = np.exp(sizes)
        sizes /= np.sqrt(np.einsum("ij,ij->i", sizes, sizes))[:, None]
        spectra = np.hstack([sizes * np.cos(angles), sizes * np.sin(angles)])
        return labels, (spectra @ synthesis).view(np.complex64)

    def weakest(values: Array) -> Array:
        """Along the first axis, which is short. It beats argmin there."""
        least, found = values[0], np.zeros(values[0].shape, np.uint8)
        for place in range(1, len(values)):
            found = np.maximum(found, (values[place] < least).view(np.uint8) * np.uint8(place))
            least = np.minimum(least, values[place])
        return found

    def batch(generator: np.random.Generator, size: int) -> Array:
        labels, samples = send(generator, size)
        samples += numpy_noise(generator, size, count + 1, deviation)
        parts = np.square(tests @ samples.view(np.float32).T).reshape(2, order, count, size)
        values = parts[0] + parts[1]
        if turns == 1:
            return ones[weakest(values) ^ labels].sum(axis=0)
        inner, outer = values[:turns], values[turns:]
        index = weakest(np.sqrt(np.minimum(inner, outer)).sum(axis=1))
        is_one = ((outer < inner) & (index == np.arange(turns)[:, None, None])).any(axis=0)
        return (is_one != (labels >= turns)).sum(axis=0) + ones[index ^ labels[0] % turns]

    return _sweep(batch, 2 ** (16 - (count * order - 1).bit_length()))
