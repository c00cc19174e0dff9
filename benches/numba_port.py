"""Our own method, ported to Numba: the hardest baseline for the DiZeT sweep.

The other baselines spend most of their time in their library's random generator. This one brings
its own: xoshiro128+ in each lane, and Box–Muller by polynomials, in loops that LLVM vectorises
for the processor at hand.
"""

import numba
import numpy as np
from baselines import Array, Sweep, Tables
from numpy import float32, int32, uint32

_LANES = 256
_ROOT_HALF_BITS = 0x3F3504F3
# Descending, as in the Rust kernel: −ln(1 + t)/t, and in x², sin(πx/2)/x and cos(πx/2).
_LOGARITHM = (
    0.10378784,
    -0.16338287,
    0.17212456,
    -0.1988422,
    0.24971557,
    -0.33335608,
    0.50000346,
    -0.99999994,
)
_SINE = (0.00015082033, -0.0046722274, 0.07968848, -0.6459634, 1.5707963)
_COSINE = (0.0008581888, -0.020810625, 0.25365075, -1.2336982, 0.99999994)

_compile = numba.njit(fastmath=True, error_model="numpy")


@_compile
def _polynomial(coefficients: tuple[float, ...], point: float32) -> float32:
    total = float32(0)
    for coefficient in coefficients:
        total = total * point + float32(coefficient)
    return total


@_compile
def _draw_words(state: Array, words: Array) -> None:
    for lane in range(_LANES):
        a, b, c, d = state[0, lane], state[1, lane], state[2, lane], state[3, lane]
        words[lane] = a + d
        c, d = uint32(c ^ a), uint32(d ^ b)
        state[0, lane], state[1, lane] = a ^ d, b ^ c
        state[2, lane], state[3, lane] = c ^ b << 9, d << 11 | d >> 21


@_compile
def _draw_noise(
    state: Array, words: Array, n: int, deviation: float32, real: Array, imaginary: Array
) -> None:
    """An odd sample `n` takes its angle from the word of the sample before."""
    _draw_words(state, words[0])
    if n % 2 == 0:
        _draw_words(state, words[1])
    sizes, angles, shift = words[0], words[1], uint32(16 * (n % 2))
    for lane in range(_LANES):
        signed = float32(float32(int32(sizes[lane])) + float32(0.25))
        bits = int32(float32(abs(signed)).view(int32) - _ROOT_HALF_BITS)
        offset = int32((bits & 0x7FFFFF) + _ROOT_HALF_BITS).view(float32) - float32(1)
        whole = float32(int32(31 - (bits >> 23))) * float32(np.log(2))
        radius = np.sqrt(_polynomial(_LOGARITHM, offset) * offset + whole) * deviation
        radius = -radius if signed < 0 else radius
        angle = float32(int32(angles[lane] << shift)) * float32(2.0**-31)
        real[lane] = radius * _polynomial(_COSINE, angle * angle)
        imaginary[lane] = radius * _polynomial(_SINE, angle * angle) * angle


@_compile
def _count_errors(parts: Array, sent: Array, errors: Array) -> tuple[int, int]:
    """`sent` has 32 bits to a word."""
    count = len(parts) // 4
    errors[:] = 0
    for bit in range(count):
        words, mask = sent[bit // 32], uint32(1 << bit % 32)
        a, b, c, d = parts[bit], parts[count + bit], parts[2 * count + bit], parts[3 * count + bit]
        for lane in range(_LANES):
            errors[lane] += (a[lane] * b[lane] + c[lane] * d[lane] < 0) != (
                uint32(words[lane] & mask) != 0
            )
    return errors.sum(), np.count_nonzero(errors)


@_compile
def _short_sweep(
    state: Array, blocks: int, tests: Array, deviation: float32, codewords: Array, fading: bool
) -> tuple[int, int]:
    samples, parts = (
        np.empty((tests.shape[1], _LANES), float32),
        np.empty((len(tests), _LANES), float32),
    )
    sent, words = np.empty((1, _LANES), uint32), np.empty((2, _LANES), uint32)
    gains, errors = np.empty((2, _LANES), float32), np.empty(_LANES, int32)
    bit_errors = block_errors = 0
    for _ in range(blocks // _LANES):
        _draw_words(state, sent[0])
        for lane in range(_LANES):
            sent[0, lane] = (sent[0, lane] >> 8) & (len(codewords) - 1)
        if fading:
            _draw_noise(state, words, 0, float32(1), gains[0], gains[1])
        for n in range(codewords.shape[1]):
            _draw_noise(state, words, n, deviation, samples[2 * n], samples[2 * n + 1])
            for lane in range(_LANES):
                value = codewords[sent[0, lane], n]
                if fading:
                    value *= np.complex64(complex(gains[0, lane], gains[1, lane]))
                samples[2 * n, lane] += value.real
                samples[2 * n + 1, lane] += value.imag
        np.dot(tests, samples, parts)
        wrong_bits, wrong_blocks = _count_errors(parts, sent, errors)
        bit_errors, block_errors = bit_errors + wrong_bits, block_errors + wrong_blocks
    return bit_errors, block_errors


@_compile
def _long_sweep(
    state: Array, blocks: int, tests: Array, deviation: float32, phases: Array, synthesis: Array
) -> tuple[int, int]:
    """In AWGN. `phases` is in turns."""
    length, count = phases.shape
    samples, parts = (
        np.empty((2 * length, _LANES), float32),
        np.empty((len(tests), _LANES), float32),
    )
    sent, words = np.empty(((count + 31) // 32, _LANES), uint32), np.empty((2, _LANES), uint32)
    noise, errors = np.empty((2, _LANES), float32), np.empty(_LANES, int32)
    bits, turns, spectrum = parts[:count], samples[:length], parts[: 2 * length]
    bit_errors = block_errors = 0
    for _ in range(blocks // _LANES):
        for bit in range(count):
            if bit % 32 == 0:
                _draw_words(state, sent[bit // 32])
            source, target, mask = sent[bit // 32], bits[bit], uint32(1 << bit % 32)
            for lane in range(_LANES):
                target[lane] = uint32(source[lane] & mask) != 0
        np.dot(phases, bits, turns)
        for n in range(length):
            turn, cosines, sines = turns[n], spectrum[n], spectrum[length + n]
            for lane in range(_LANES):
                half = float32(2) * (turn[lane] - np.rint(turn[lane]))
                cosine = _polynomial(_COSINE, half * half)
                sine = _polynomial(_SINE, half * half) * half
                cosines[lane], sines[lane] = cosine * cosine - sine * sine, (sine + sine) * cosine
        np.dot(synthesis, spectrum, samples)
        for n in range(length):
            _draw_noise(state, words, n, deviation, noise[0], noise[1])
            for side in range(2):
                target, source = samples[2 * n + side], noise[side]
                for lane in range(_LANES):
                    target[lane] += source[lane]
        np.dot(tests, samples, parts)
        wrong_bits, wrong_blocks = _count_errors(parts, sent, errors)
        bit_errors, block_errors = bit_errors + wrong_bits, block_errors + wrong_blocks
    return bit_errors, block_errors


def sweep(tables: Tables) -> Sweep:
    state = np.random.default_rng(0).integers(2**32, size=(4, _LANES), dtype=uint32)
    shared = tables.tests.T.copy(), float32(tables.deviation * np.sqrt(2))
    if tables.is_short:
        return lambda blocks: _short_sweep(state, blocks, *shared, tables.codewords, tables.fading)
    encoder = (tables.phases.T / float32(2 * np.pi)).copy(), tables.synthesis.T.copy()
    return lambda blocks: _long_sweep(state, blocks, *shared, *encoder)
