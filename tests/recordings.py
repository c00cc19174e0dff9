"""Makes recordings, and counts what is found in them."""

import numpy as np


def noise(generator, size, variance=1.0):
    return generator.normal(0, np.sqrt(variance / 2), 2 * size).astype("f4").view("c8")


def recording(generator, bursts, spacing=200, variance=0.1):
    """The starts, and the samples."""
    starts = 100 + np.arange(len(bursts)) * (bursts.shape[1] + spacing)
    starts += generator.integers(spacing // 2 + 1, size=len(bursts))
    samples = noise(generator, starts[-1] + bursts.shape[1] + 100, variance)
    return starts, with_bursts(samples, starts, bursts)


def with_bursts(samples, starts, bursts, pulse=None):
    if pulse:
        bursts, starts = pulse.modulate(bursts), starts - int(pulse.delay)
    samples = samples.astype(np.result_type(samples, "c8"))
    samples[starts[:, None] + np.arange(bursts.shape[1])] += bursts
    return samples


def count_right(found, starts, bits, tolerance=8):
    nearest = abs(found.start[:, None] - starts).argmin(axis=1)
    is_right = (abs(found.start - starts[nearest]) <= tolerance) & (
        found.bits == bits[nearest]
    ).all(1)
    return len(set(nearest[is_right]))
