"""The one receiver: synchronisers, a detector and a code, for arrays, sweeps and recordings.

Where all three live in Rust, it is one kernel. Otherwise Rust synchronises, the detector runs on
whole batches, and the code's decoder finishes.
"""

import functools
import json
import math
from typing import Any

import numpy as np

from .. import _native
from .._codes.built_in import Acpc, BuiltInCode
from .._codes.code import Code, OwnCode, require_llr_sign
from .._decoders.decoder import (
    Decoder,
    NoSoftOutputError,
    ReceiverConfig,
    measure,
    native_receiver,
)
from .._decoders.demodulator import Demodulator, assumed_noise
from .._decoders.dizet import DiZeT
from .._decoders.function import Function
from .._decoders.likelihood import Search
from .._modems.constellation import Constellation
from .._modems.modem import Modem, Tolerance
from .._modems.own import OwnModem
from .._support import functions
from .._support.arrays import Array, Bits, Doubles
from .._support.machine import affordable
from .._support.warn import warn
from .._sync.align import Align
from .._sync.derotate import Derotate
from .._sync.synchroniser import Synchroniser

# Single precision must hold a ratio, and the sums that a user's decoder forms of them.
_MAX_LLR = 1e20


def _warn_of_lost_receiver(code: OwnCode) -> None:
    """Some of our codes do their work on the samples, which a user's `decode` never sees."""
    inner = [code.code] if isinstance(code.code, BuiltInCode) else code.own.holds(BuiltInCode)
    lost = {"the ACPC's search for the frequency offset" for it in inner if isinstance(it, Acpc)}
    lost |= {'"joint" decoding' for it in inner if it.decoding == "joint"}
    if lost:
        warn(
            f"{type(code.code).__name__} has its own encode or decode, which gets only soft bits. "
            f"So this link lacks {' and '.join(sorted(lost))}: for that, pass the built-in code"
        )


def _own_detector(modem: OwnModem, decoder: Decoder, code: Code | None) -> Decoder:
    """A user's modem has no kernel that scores its words, and all else needs one."""
    if code and (code.decoding == "joint" or isinstance(code, Acpc)):
        raise ValueError(
            "joint decoding and the ACPC belong to BMOCZ, and the first to the other built-in "
            "modems too. A modem of your own needs a code that is decoded softly or hard"
        )
    if type(decoder) not in (DiZeT, Function):
        raise ValueError(
            "a modem of your own demodulates by itself, so it takes no decoder but the default "
            f"one or a callable; got {decoder!r}"
        )
    return Demodulator(modem) if type(decoder) is DiZeT else decoder


class Receiver:
    """With a code, its samples have an axis for a codeword's blocks, even if there is one."""

    def __init__(self, modem: Modem, decoder: Decoder, code: Code | None = None) -> None:
        if isinstance(modem, OwnModem):
            decoder = _own_detector(modem, decoder, code)
        self.modem, self.decoder, self.code = modem, decoder, code
        is_ours = decoder._is_native()
        self.is_native = is_ours and (code is None or code._kernel is not None)
        self.detector = decoder if is_ours else decoder._parts()[-1]
        """What gives the bits or the LLRs. One of ours keeps its synchronisers."""
        self._is_split = not is_ours and (self.detector is not decoder or isinstance(code, Acpc))

    @functools.cached_property
    def stand_in(self) -> Decoder:
        """The decoder that Rust runs. A detector in Python cannot sit inside a synchroniser's loop,
        so one of ours judges the hypotheses for it."""
        if self.decoder._is_native():
            return self.decoder
        if not isinstance(self.decoder, Synchroniser):
            return DiZeT()
        is_aligned = any(isinstance(part, Align) for part in self.decoder._parts())
        searches = is_aligned and isinstance(self.modem, Constellation)
        return self.decoder._around(Search() if searches else DiZeT())

    @functools.cached_property
    def features(self) -> dict[str, Any] | None:
        """What its detector can take in place of the samples, to spare Python a step."""
        return None if self.code or self._is_split else self.detector._features()

    @property
    def has_own_llrs(self) -> bool:
        """Whether it uses soft bits that come from the user, and may have either sign."""
        is_soft = self.code is not None and self.code.decoding != "hard"
        return isinstance(self.detector, (Demodulator, Function) if is_soft else Demodulator)

    @property
    def derotates(self) -> bool:
        """Whether it has a `Derotate`, at any depth."""
        return any(isinstance(part, Derotate) for part in self.decoder._parts())

    def tolerance(self) -> Tolerance:
        own = self.decoder._tolerance(self.modem)
        return own._replace(offset=math.inf) if isinstance(self.code, Acpc) else own

    def kernel(self, config: ReceiverConfig) -> _native.Receiver:
        """If it is native."""
        return native_receiver(self.decoder, config, self.code._kernel if self.code else None)

    def check(self, config: ReceiverConfig) -> None:
        """Raises if it cannot serve such blocks."""
        if self.is_native:
            self.kernel(config)
            return
        ready, code = self._synchronised(config), self.code
        self.detector._check(ready)
        if code and code.decoding != "hard":
            # Only its answer shows whether a callable has soft output.
            blocks = 64 // config.bits + 1 if isinstance(self.detector, Function) else 0
            samples: Array = functions.probe((blocks, *ready.shape))
            self._llrs(samples.astype(self.modem._sample_type()), ready, np.ones(1), 1)
        if isinstance(code, OwnCode):
            if not self.has_own_llrs:
                require_llr_sign(code)
            _warn_of_lost_receiver(code)

    def cost(self, config: ReceiverConfig) -> int:
        """A guess at the nanoseconds for a message."""
        if self.is_native:
            return self.kernel(config).cost()
        cost = self.detector._cost(self._synchronised(config))
        cost += self._synchroniser(config).cost() if self._is_split else 0
        return 3 * self.modem._blocks(self.code) * cost + self.code._cost() if self.code else cost

    def memory(self, config: ReceiverConfig) -> int:
        """About the bytes that each thread works in."""
        return self.detector._memory(self._synchronised(config))

    def decode(self, samples: Array, config: ReceiverConfig, threads: int) -> Bits:
        code = self.code
        if self.is_native:
            batch = config.batch(samples)
            shape = (*batch[:-1], code.k) if code else (*batch, config.bits)
            kernel, bits = self.kernel(config), np.empty(shape, np.uint8)
            kernel.decode(samples, bits, affordable(threads, kernel.memory()))
            return bits
        if self._is_split:
            samples, config = self._synchronise(samples, config, threads)
        if not code:
            return self.detector._decode(samples, config, threads)
        batch, width = config.batch(samples)[:-1], self.modem._blocks(code) * config.bits
        if code.decoding == "hard":
            signs = self.detector._decode(samples, config, threads) - np.float32(0.5)
            return code._decide(signs.reshape(*batch, width)[..., : code.n])
        noise = self._noise(samples, config, threads)
        llrs = self._llrs(samples, config, noise, threads).reshape(*batch, width)[..., : code.n]
        if code.decoding != "joint" or not code._kernel:
            return code._decide(llrs)
        each = np.broadcast_to(noise[:: self.modem._blocks(code)], math.prod(batch)).copy()
        bits = np.empty((*batch, code.k), np.uint8)
        joint = config.build(_native.Blocks.joint_decoder, code._kernel)
        joint.decode(samples, llrs.astype(float, order="C"), each, bits, affordable(threads))
        return bits

    def soft_decode(
        self, samples: Array, config: ReceiverConfig, noise: Doubles, threads: int
    ) -> Array:
        if self._is_split:
            samples, config = self._synchronise(samples, config, threads)
        return self.detector._soft_decode(samples, config, noise, threads)

    def _synchroniser(self, config: ReceiverConfig) -> _native.Meter:
        code = self.code._kernel if self.code else None
        description = json.dumps(self.stand_in._describe())
        return config.build(_native.Blocks.synchroniser, description, code)

    def _synchronised(self, config: ReceiverConfig) -> ReceiverConfig:
        """What the detector is given."""
        if not self._is_split:
            return config
        return config._replace(
            length=self._synchroniser(config).width() // (2 * (config.antennas or 1))
        )

    def _synchronise(
        self, samples: Array, config: ReceiverConfig, threads: int
    ) -> tuple[Array, ReceiverConfig]:
        values = measure(self._synchroniser(config), samples, config, threads)
        ready = self._synchronised(config)
        return values.view(samples.dtype).reshape(*config.batch(samples), *ready.shape), ready

    def _noise(self, samples: Array, config: ReceiverConfig, threads: int) -> Doubles:
        """That of the sweep, or else for each block an estimate from all those of its codeword."""
        if config.noise_variance is not None or isinstance(self.modem, OwnModem):
            return assumed_noise(samples, config)
        judge = self.detector if self.detector._is_native() else DiZeT()
        meter = config.build(_native.Blocks.noise_meter, json.dumps(judge._describe()))
        shares = measure(meter, samples, config, threads)[..., 0]
        powers = np.square(abs(samples), dtype=float).reshape(*shares.shape, config.size).mean(-1)
        return np.repeat((shares * powers).mean(-1), shares.shape[-1])

    def _llrs(self, samples: Array, config: ReceiverConfig, noise: Doubles, threads: int) -> Array:
        try:
            # A callable may write to the samples, which joint decoding still needs.
            given = samples.copy() if isinstance(self.detector, Function) else samples
            llrs = self.detector._soft_decode(given, config, noise, threads)
        except NoSoftOutputError as error:
            raise ValueError(f'{error}. Without one, a code needs decoding="hard"') from None
        return llrs.clip(-_MAX_LLR, _MAX_LLR)
