"""Each stage against the same link in tuned NumPy."""

import baselines
import bmocz_fast as bm
import numpy as np
import pytest
from scipy import special
from test_sweeps import LEVEL, ours, race_and_check

TABLES = baselines.Tables(bm.Constellation.huffman(7), LEVEL)
CODEWORDS = bm.encode(np.arange(128)[:, None] >> np.arange(7) & 1, 7, dtype=np.complex64)


def gaussian(generator, *shape):
    """With a variance of 2."""
    return generator.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]


def rician(generator, samples):
    samples *= gaussian(generator, len(samples), 1) * np.float32(0.1**0.5) + np.float32(0.8**0.5)
    return samples


def principal_waves(doppler):
    """The fewest waves that give the autocorrelation to single precision."""
    values, vectors = np.linalg.eigh(special.j0(doppler * np.subtract.outer(*[np.arange(8)] * 2)))
    return (vectors * np.sqrt(abs(values) / 2))[:, values > 1e-7].T.astype(np.complex64)


def doppler(generator, samples, waves=principal_waves(0.05)):  # noqa: B008
    samples *= gaussian(generator, len(samples), len(waves)) @ waves
    return samples


def phase_noise(generator, samples, walk=np.triu(np.full((7, 8), 0.1, np.float32), 1)):  # noqa: B008
    phases = generator.standard_normal((len(samples), 7), np.float32) @ walk
    turns = np.empty_like(samples)
    turns.real, turns.imag = np.cos(phases), np.sin(phases)
    samples *= turns
    return samples


def numpy_sweep(codewords, stage=None):
    """A stage that draws nothing is folded into the table of codewords, and so costs nothing."""
    codewords = np.asarray(codewords, np.complex64)
    steps = np.arange(codewords.shape[1])[:, None]
    radius, turns = (
        bm.Constellation.huffman(7).radii[0],
        np.exp(2j * np.pi * steps * np.arange(7) / 7),
    )
    tests = np.hstack([radius**steps * turns, radius ** steps[::-1] * turns])
    # The real and the imaginary parts of all tests, as one real product.
    matrix = np.stack(
        [np.hstack([tests.real, tests.imag]), np.hstack([-tests.imag, tests.real])], 1
    )
    matrix = matrix.reshape(-1, 28).T.astype(np.float32).copy()
    deviation = np.float32(np.sqrt(bm.noise_variance(LEVEL, 7) / 2))
    weights, generator = (
        2.0 ** np.arange(7, dtype=np.float32),
        np.random.Generator(np.random.SFC64(0)),
    )

    def sweep(blocks):
        errors = 0
        for _ in range(blocks // TABLES.batch):
            rows = generator.integers(len(codewords), size=TABLES.batch, dtype=np.int16)
            samples = codewords.take(rows, axis=0)
            parts = (stage(generator, samples) if stage else samples).view(np.float32)
            noise = generator.standard_normal(parts.shape, np.float32)
            noise *= deviation
            noise += parts
            powers = np.square(matrix @ noise.T)
            powers = powers[:14] + powers[14:]
            errors += np.count_nonzero(weights @ (powers[:7] < powers[7:]) != rows & 127)
        return None, errors

    return sweep


def folded(stage):
    return [stage, "awgn"], numpy_sweep(bm.apply_channel(stage, CODEWORDS, 0))


DELAYED = np.vstack([np.pad(CODEWORDS, [(0, 0), (start, 4 - start)]) for start in range(5)])
CASES = {
    "Delay(4)": ([bm.Delay(4), "awgn"], numpy_sweep(DELAYED)),
    "Rician(4)": (bm.Rician(4), numpy_sweep(CODEWORDS, rician)),
    "Doppler of 0.05": (bm.Rayleigh(doppler=0.05), numpy_sweep(CODEWORDS, doppler)),
    "hard clip": folded(bm.Amplifier(3)),
    "Rapp amplifier": folded(bm.Amplifier(3, smoothness=2)),
    "PhaseNoise(0.1)": ([bm.PhaseNoise(0.1), "awgn"], numpy_sweep(CODEWORDS, phase_noise)),
    "FrequencyOffset(0.1)": folded(bm.FrequencyOffset(0.1)),
}


@pytest.mark.parametrize("case", CASES)
def test_stage(race, case):
    channel, sweep = CASES[case]
    own = ours(7, 256 * TABLES.batch, channel=channel)
    race_and_check(race, f"DiZeT sweep, K = 7, {case}", own, {"NumPy": sweep}, 32 * TABLES.batch)


def test_a_function_that_does_nothing(race):
    own = ours(7, 2**20, channel=[lambda samples, *_: samples, "awgn"])
    race("DiZeT sweep, K = 7, a function stage", own, {"our fused sweep": ours(7, 2**21)})
