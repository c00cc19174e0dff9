"""Slow, plain NumPy versions of the maths. Of the library, they use only constellations."""

import functools
import itertools

import numpy as np


def messages(count):
    return np.array(list(itertools.product((0, 1), repeat=count)), dtype=np.uint8)


def gaussian(generator, *shape):
    return (generator.standard_normal(shape) + 1j * generator.standard_normal(shape)) / np.sqrt(2)


def encode(bits, c):
    """The product of the factors on the unit circle, transformed back."""
    size = c.num_zeros + 1
    zeros = np.where(bits, c.radii, 1 / c.radii) * np.exp(1j * c.phases)
    spectrum = np.ones((*np.shape(bits)[:-1], size), complex)
    for k in range(c.num_zeros):
        spectrum *= np.exp(2j * np.pi * np.arange(size) / size) - zeros[..., k, None]
    coefficients = np.fft.fft(spectrum)
    return coefficients * np.sqrt(size) / np.linalg.norm(coefficients, axis=-1, keepdims=True)


def transmit(generator, c, ebn0_db, blocks, profile=None, taps=None, antennas=1, cfo=0.0):
    """Bits `(n, K)` and samples `(n, antennas, N)`."""
    count = c.num_zeros
    bits = generator.integers(2, size=(blocks, count))
    if profile is None:
        gains = np.broadcast_to(taps or [1.0], (blocks, antennas, len(taps or [1])))
    else:
        gains = gaussian(generator, blocks, antennas, len(profile)) * np.sqrt(
            np.divide(profile, sum(profile))
        )
    codewords = encode(bits, c)
    samples = np.zeros((blocks, antennas, count + gains.shape[-1]), complex)
    for delay in range(gains.shape[-1]):
        samples[..., delay : delay + count + 1] += gains[..., delay, None] * codewords[:, None]
    samples *= np.exp(
        1j * generator.uniform(-cfo, cfo, (blocks, 1, 1)) * np.arange(samples.shape[-1])
    )
    variance = (count + 1) / count * 10 ** (-ebn0_db / 10)
    return bits, samples + np.sqrt(variance) * gaussian(generator, *samples.shape)


def zero_tests(samples, c):
    """The squared sides of DiZeT's inequality, summed over antennas."""
    steps = np.arange(samples.shape[-1])[:, None]
    outer = samples @ (c.radii * np.exp(1j * c.phases)) ** steps
    inner = samples @ (np.exp(1j * c.phases) / c.radii) ** steps * c.radii ** steps[-1]
    return (abs(outer) ** 2).sum(-2), (abs(inner) ** 2).sum(-2)


def dizet(samples, c):
    return np.less(*zero_tests(samples, c))


def rfmd(samples, c):
    roots = np.array([np.roots(block[::-1]) for block in samples[:, 0]])[..., None]
    outer, inner = (
        abs(roots - radii * np.exp(1j * c.phases)).min(1) for radii in (c.radii, 1 / c.radii)
    )
    return outer < inner


def likelihoods(samples, c, ridge=0.0):
    """N0 times each message's log-likelihood, from its convolution matrix. `ridge` is N0/p."""
    taps = samples.shape[-1] - c.num_zeros
    scores = []
    for codeword in encode(messages(c.num_zeros), c):
        matrix = np.stack([np.pad(codeword, (delay, taps - 1 - delay)) for delay in range(taps)], 1)
        weights = np.linalg.inv(matrix.conj().T @ matrix + np.eye(taps) * ridge)
        correlations = samples @ matrix.conj()
        scores.append((correlations.conj() * (correlations @ weights.T)).real.sum((-1, -2)))
    return np.stack(scores, -1)


def ml(samples, c, ridge=0.0):
    return messages(c.num_zeros)[likelihoods(samples, c, ridge).argmax(-1)]


def turned(samples, offsets):
    return samples * np.exp(-1j * np.reshape(offsets, (-1, 1, 1)) * np.arange(samples.shape[-1]))


def oversampled(samples, c, factor=15):
    offsets = (np.arange(factor) - (factor - 1) / 2) * 2 * np.pi / (factor * c.num_zeros)
    outer, inner = np.stack([zero_tests(turned(samples, offset), c) for offset in offsets], axis=1)
    best = np.sqrt(np.minimum(outer, inner)).sum(-1).argmin(0)
    return (outer < inner)[best, np.arange(len(samples))]


def derotate(samples, c, candidates=4, size=None, encoder=None):
    """Peaks of the spectral correlation, each refined by two Newton steps."""
    count, rows = c.num_zeros, np.arange(len(samples))
    encoder = encoder or functools.partial(encode, c=c)
    size = size or 1 << (max(min(16 * count, 512), 8 * count) - 1).bit_length()
    template = abs(np.fft.ifft(encode(np.zeros(count), c), size))
    spectrum = np.sqrt((abs(np.fft.ifft(samples, size)) ** 2).sum(1))
    correlation = np.fft.irfft(np.fft.rfft(spectrum).conj() * np.fft.rfft(template))
    untried, time = correlation.copy(), np.arange(count + 1) - count / 2
    offsets, fits = [], []
    for _ in range(candidates):
        peak = untried.argmax(1)
        before, at, after = (correlation[rows, (peak + side) % size] for side in (-1, 0, 1))
        bend = 2 * at - before - after
        offset = (
            (peak + np.where(bend > 0, ((after - before) / (2 * bend)).clip(-0.5, 0.5), 0))
            * 2
            * np.pi
            / size
        )
        reach = size // (2 * count) - (size < max(512, 16 * count))
        untried[rows[:, None], (peak[:, None] + np.arange(-reach, reach + 1)) % size] = -np.inf
        codewords = encoder(dizet(turned(samples, offset), c))[:, None].conj()
        for _ in range(2):
            products = turned(samples, offset) * codewords
            first, second, third = (products @ time**order for order in range(3))
            slope = (second * first.conj()).imag.sum(1)
            bend = ((third * first.conj()).real - abs(second) ** 2).sum(1)
            offset = offset + np.where(
                bend > 0, (slope / bend).clip(-np.pi / count, np.pi / count), 0
            )
        offsets.append(offset)
        fits.append((abs(first) ** 2).sum(1))
    return dizet(turned(samples, np.array(offsets)[np.argmax(fits, 0), rows]), c)


def rapp(samples, backoff_db, smoothness, power=1.0):
    size = abs(samples) / np.sqrt(power * 10 ** (backoff_db / 10))
    if np.isinf(smoothness):
        return samples / np.maximum(size, 1)
    return samples / (1 + size ** (2 * smoothness)) ** (0.5 / smoothness)


def root_raised_cosine(time, rolloff):
    """Of unit energy, at times in symbols: the inverse transform of its spectrum, by quadrature."""
    frequencies = (np.arange(2000) + 0.5) / 2000
    slope = np.clip((frequencies - (1 - rolloff) / 2) / rolloff, 0, 1)
    waves = np.cos(2 * np.pi * np.multiply.outer(time, frequencies))
    return waves @ np.cos(np.pi / 2 * slope) / 1000


def matched_filter(pulse, samples, width, margin=0):
    """The symbols of what `pulse.modulate` made of `width`, with a channel's tail and a margin."""
    rate, length = pulse.samples_per_symbol, samples.shape[-1]
    tail = int(np.ceil((length - len(pulse.modulate(np.ones(width)))) / rate))
    times = (np.arange(length)[:, None] - pulse.delay) / rate - np.arange(
        -margin, width + tail + margin
    )
    unique, places = np.unique(times.round(9), return_inverse=True)
    return (
        samples @ root_raised_cosine(unique, pulse.rolloff)[places].reshape(times.shape) / rate**0.5
    )


def psk_llrs(statistics, order):
    """From a z for each symbol, whose Re(z·conj(s)) is the log-likelihood of the point s."""
    places = np.arange(order)
    scores = (statistics[..., None] * np.exp(-2j * np.pi * places / order)).real
    ones = [(places ^ places >> 1) >> digit & 1 == 1 for digit in range(order.bit_length() - 1)]
    add = np.logaddexp.reduce
    llrs = np.stack([add(scores[..., it], -1) - add(scores[..., ~it], -1) for it in ones], -1)
    return llrs.reshape(*statistics.shape[:-1], -1)
