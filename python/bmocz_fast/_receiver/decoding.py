"""Decoding of users' arrays."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from .._codes.code import Code, CodeLike, as_code
from .._decoders.blocks import arrange, read_samples
from .._decoders.decoder import Decoder, ReceiverConfig, measure
from .._decoders.registry import DecoderLike, as_decoder
from .._modems.constellation import Constellation, ConstellationLike
from .._modems.registry import AnyModem, as_modem
from .._support import arrays
from .._support.arrays import Array, Bits
from .._support.machine import thread_count
from .._support.warn import warn
from .._sync.align import Align
from .._sync.derotate import Derotate
from .mismatch import warn_of_cyclic_code
from .receiver import Receiver

_USUAL_TAPS = 16


def _warn_of_columns(samples: Array, config: ReceiverConfig, decoder: Decoder) -> None:
    """Any longer row is a block through multipath, so only the proportions can tell."""
    if config.length <= _USUAL_TAPS or not isinstance(config.modem, Constellation):
        return
    batch, count = config.batch(samples), config.bits
    if not batch or any(isinstance(part, Align) for part in decoder._parts()):
        return
    taps, taps_if_columns = config.length - count, batch[-1] - count
    if taps_if_columns >= 1 and taps > max(4 * taps_if_columns, _USUAL_TAPS):
        warn(
            f"samples is decoded as {batch[-1]} blocks of {config.length} samples, which means "
            f"{taps} taps at K = {count}. If its blocks lie in columns, pass its transpose"
        )


def _frames(samples: Array, config: ReceiverConfig, code: Code) -> Array:
    blocks, batch = config.modem._blocks(code), config.batch(samples)
    if blocks == 1:
        return np.expand_dims(samples, len(batch))
    if batch[-1:] != (blocks,):
        raise ValueError(
            f"a codeword of this code fills {blocks} blocks, so samples must have the shape "
            f"(..., {blocks}, N), apart from any antennas; got {samples.shape}"
        )
    return samples


@functools.lru_cache(maxsize=16)
def _block_decoder(c: int | Constellation) -> tuple[Callable[[object, int, int], Bits | None], int]:
    """DiZeT on one flat block, with no more Python around it than must be."""
    config = ReceiverConfig(modem := as_modem(c), modem._size()[1])
    return Receiver(modem, as_decoder("dizet")).kernel(config).decode_block, config.bits


def decode(
    samples: ArrayLike,
    c: AnyModem,
    *,
    decoder: DecoderLike = "dizet",
    code: CodeLike | None = None,
    antenna_axis: int | None = None,
    threads: int | None = None,
) -> Bits:
    """Turns received samples into bits. It needs no channel estimate.

    Args:
        samples: Blocks `(..., N)`, where N ≥ K + 1. With a `code`, in the shape that `encode`
            gives.
        c: A constellation, K for `Constellation.huffman(K)`, or another modem.
        decoder: A name, a decoder object, or a callable from samples `(n, N)` to bits `(n, K)`.
            For a code that is decoded softly, a callable gives LLRs.
        code: The code that the blocks were sent with. The noise variance that its soft decoding
            needs is estimated for each codeword.
        antenna_axis: An axis of receive antennas, which are combined.
        threads: None means the cores that this process may use.

    Returns:
        The bits `(..., K)` as uint8, or with a code the messages `(..., k)`.

    Examples:
        >>> from bmocz_fast import encode
        >>> decode(0.3j * encode([1, 0, 1, 1], 4), 4)
        array([1, 0, 1, 1], dtype=uint8)
    """
    is_plain = (
        type(decoder) is str and decoder == "dizet" and antenna_axis is None and threads is None
    )
    is_one = type(samples) is np.ndarray and samples.ndim == 1
    if is_plain and is_one and code is None and (type(c) is int or type(c) is Constellation):
        decode_block, count = _block_decoder(c)
        if (bits := decode_block(samples, count, count + 1)) is not None:
            return bits
    given = read_samples(samples, antenna_axis)
    arranged, config = arrange(given, c, antenna_axis)
    chosen = as_decoder(decoder)
    _warn_of_columns(arranged, config, chosen)
    receiver = Receiver(config.modem, chosen, as_code(code))
    if not receiver.is_native:  # Rust checks the samples itself.
        arrays.require_finite(given, "samples")
    if receiver.code:
        arranged = _frames(arranged, config, receiver.code)
        receiver.check(config)
        warn_of_cyclic_code(receiver)
    try:
        return receiver.decode(arranged, config, thread_count(threads, given.size))
    except _native.BadValueError:
        arrays.require_finite(given, "samples")
        raise


def soft_decode(
    samples: ArrayLike,
    c: AnyModem,
    noise_variance: ArrayLike,
    *,
    decoder: DecoderLike = "dizet",
    antenna_axis: int | None = None,
    threads: int | None = None,
) -> Array:
    """Turns received samples into soft bits, the log-likelihood ratios ln P(1)/P(0).

    The channel's gain is taken to be unknown.

    Args:
        samples: Blocks `(..., N)`, where N ≥ K + 1.
        c: A constellation, K for `Constellation.huffman(K)`, or another modem.
        noise_variance: That of one complex sample, in the scale of `samples`. It is one number, or
            one for each block. For 0, the ratios are huge but finite.
        decoder: Any but "rfmd". A callable must give the ratios itself.
        antenna_axis: An axis of receive antennas, which are combined.
        threads: None means the cores that this process may use.

    Returns:
        The ratios, `(..., K)`.

    Examples:
        >>> from bmocz_fast import encode
        >>> soft_decode(encode([1, 0, 1, 1], 4), 4, 0.1) > 0
        array([ True, False,  True,  True])
    """
    arrays.warn_of_gradient(samples, "samples")
    given = read_samples(samples, antenna_axis)
    arranged, config = arrange(given, c, antenna_axis)
    _warn_of_columns(arranged, config, chosen := as_decoder(decoder))
    noise = arrays.real_array(noise_variance, "noise_variance")
    arrays.refuse(noise < 0, noise, "noise_variance", "it cannot be negative")
    batch = config.batch(arranged)
    if noise.size != 1:
        try:
            noise = np.broadcast_to(noise, batch)
        except ValueError:
            raise ValueError(
                f"noise_variance must be one number or fit the blocks' shape {batch}, got "
                f"shape {noise.shape}"
            ) from None
    receiver = Receiver(config.modem, chosen)
    if not receiver.decoder._is_native():
        arrays.require_finite(given, "samples")
    try:
        return receiver.soft_decode(
            arranged, config, noise.flatten(), thread_count(threads, given.size)
        )
    except _native.BadValueError:
        arrays.require_finite(given, "samples")
        raise


def estimate_cfo(
    samples: ArrayLike,
    c: ConstellationLike,
    *,
    decoder: DecoderLike = "derotate",
    antenna_axis: int | None = None,
    threads: int | None = None,
) -> Array:
    """Estimates the carrier frequency offset (CFO) of each block, as `Derotate` finds it.

    An offset φ multiplies sample n by exp(jφn).

    Args:
        samples: Blocks `(..., N)`, where N ≥ K + 1.
        c: A constellation without rotational symmetry, such as a jutted one.
        decoder: "derotate", or a `Derotate` with other options.
        antenna_axis: An axis of receive antennas, which are combined.
        threads: None means the cores that this process may use.

    Returns:
        φ in radians per sample, within ±π, in the shape `(...)`.

    Examples:
        >>> from bmocz_fast import Constellation, encode
        >>> c = Constellation.jutted(8, radius=1.2, asymmetry=1.2)
        >>> samples = encode([1, 0, 0, 1, 1, 1, 0, 1], c) * np.exp(2.5j * np.arange(9))
        >>> round(float(estimate_cfo(samples, c)), 6)
        2.5
    """
    given = read_samples(samples, antenna_axis)
    arrays.require_finite(given, "samples")
    arranged, config = arrange(given, c, antenna_axis)
    chosen = as_decoder(decoder)
    if not isinstance(chosen, Derotate):
        raise ValueError(f'decoder must be "derotate" or a Derotate, got {decoder!r}')
    described = Receiver(config.modem, chosen).stand_in._describe()
    meter = config.meter(
        frequency_offset={name: described[name] for name in ("inner", "candidates")}
    )
    return measure(meter, arranged, config, thread_count(threads, given.size))[..., 0]
