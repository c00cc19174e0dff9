"""Naive receivers for the rivals, on whole matrices. Samples are `(n, antennas, length)`."""

import numpy as np
from oracles import gaussian, messages, psk_llrs
from scipy import special


def adjoint(matrices):
    return matrices.conj().swapaxes(-1, -2)


def responses(words, taps, fft_size=None):
    """`(..., length, taps)`: what each tap alone makes of a word, in time or on subcarriers."""
    if fft_size:
        turns = np.outer(np.arange(words.shape[-1]), np.arange(taps)) / fft_size
        return words[..., None] * np.exp(-2j * np.pi * turns)
    others = [(0, 0)] * (words.ndim - 1)
    return np.stack([np.pad(words, [*others, (tap, taps - 1 - tap)]) for tap in range(taps)], -1)


def send(generator, modem, ebn0_db, blocks, profile=(1,), antennas=1, fft_size=None):
    """The bits, what arrives of them through Rayleigh taps, and N0."""
    bits = generator.integers(2, size=(blocks, modem.bits_per_block))
    taps = gaussian(generator, blocks, antennas, len(profile)) * np.sqrt(profile)
    clean = taps @ responses(modem.modulate(bits), len(profile), fft_size).swapaxes(1, 2)
    noise = modem.energy / modem.bits_per_block / 10 ** (ebn0_db / 10)
    return bits, clean + noise**0.5 * gaussian(generator, *clean.shape), noise


def log_likelihoods(samples, modem, noise, profile, fft_size=None):
    """`(n, 2**B)`: the density of a Gaussian vector whose covariance is X·P·Xᴴ + N0·I."""
    shifts = responses(modem.modulate(messages(modem.bits_per_block)), len(profile), fft_size)
    covariances = shifts * profile @ adjoint(shifts) + noise * np.eye(samples.shape[-1])
    outer = np.einsum("nai,naj->nij", samples.conj(), samples).reshape(len(samples), -1)
    misfits = (outer @ np.linalg.inv(covariances).reshape(len(shifts), -1).T).real
    return -misfits - samples.shape[1] * np.linalg.slogdet(covariances)[1]


def explained(samples, modem, taps, fft_size=None):
    """`(n, 2**B)`: the energy of the least-squares fit of each word."""
    shifts = responses(modem.modulate(messages(modem.bits_per_block)), taps, fft_size)
    bases = np.linalg.qr(shifts)[0].conj()
    return np.square(abs(np.tensordot(samples, bases, (2, 1)))).sum(axis=(1, 3))


def best(scores):
    return messages(int(np.log2(scores.shape[1])))[scores.argmax(axis=1)]


def marginals(logs):
    sides = messages(int(np.log2(logs.shape[1]))).T == 1
    sums = [[special.logsumexp(logs[:, it], axis=1) for it in (side, ~side)] for side in sides]
    return np.array([one - zero for one, zero in sums]).T


def equalised(samples, modem, noise, powers, fft_size=None):
    """The LLRs of an MMSE estimate from the pilots and a linear MMSE equaliser. `powers` are those
    of the taps, for each block."""
    zeros, ones = modem.modulate([[0] * modem.bits_per_block, [1] * modem.bits_per_block])
    is_pilot, (count, taps) = np.isclose(zeros, ones), powers.shape
    pilots = responses(zeros * is_pilot, taps, fft_size)
    sounding = pilots[np.flatnonzero(is_pilot)]
    gram = sounding.conj().T @ sounding + noise * np.eye(taps) / powers[:, None]
    estimate = samples[..., np.flatnonzero(is_pilot)] @ sounding.conj() @ np.linalg.inv(gram).conj()
    error = noise * np.linalg.inv(gram)
    units = responses(np.eye(len(zeros))[~is_pilot], taps, fft_size)
    channel = np.einsum("sil,nal->nais", units, estimate).reshape(count, -1, len(units))
    rest = (samples - estimate @ pilots.T).reshape(count, -1, 1)
    variances = noise + np.einsum("sil,nlm,sim->ns", units, error, units.conj()).real
    inverse = np.linalg.inv(adjoint(channel) @ channel + variances[:, None] * np.eye(len(units)))
    symbols = (inverse @ adjoint(channel) @ rest)[..., 0]
    gains = np.einsum("nss->ns", inverse @ adjoint(channel) @ channel).real
    return psk_llrs(2 * symbols / (1 - gains), modem.order)
