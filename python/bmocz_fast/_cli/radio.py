"""The options that `transmit` and `receive` share."""

from typing import NamedTuple

import click

from .._codes.code import Code
from .._decoders.decoder import Decoder
from .._modems.modem import Modem
from .._waveforms.pulse import Pulse
from . import options

radio_options = options.group(
    options.scheme_options,
    options.modem_options,
    options.code_options,
    options.pulse_options,
    click.option(
        "--carrier",
        type=float,
        default=0.0,
        help="In cycles per sample, or in Hz where the sample rate is known. A real recording "
        "needs one.",
    ),
    click.option(
        "--sample-rate",
        type=click.FloatRange(0, 1e12, min_open=True),
        metavar="HZ",
        help="WAV and SigMF files record it.",
    ),
    click.option(
        "--taps", type=click.IntRange(1, 256), default=1, help="The most that the channel may have."
    ),
    click.option("--conjugate", is_flag=True, help="I and Q turn the other way."),
    click.option("--descending", is_flag=True, help="Each block has its highest power first."),
    click.option(
        "--scramble",
        is_flag=True,
        help="Adds a fixed sequence to each message, so that all zeros make no impulse.",
    ),
)


class Radio(NamedTuple):
    modem: Modem
    decoder: Decoder
    code: Code | None
    pulse: Pulse | None
    carrier: float
    """In cycles per sample."""
    sample_rate: float | None

    @property
    def half_band(self) -> float:
        """In cycles per sample."""
        pulse = self.pulse
        return (1 + pulse.rolloff) / pulse.samples_per_symbol / 2 if pulse else 0.5

    @classmethod
    def read(cls, given: options.Options, is_real: bool, file_rate: float | None) -> "Radio":
        pulse, carrier, rate = (
            options.build_pulse(given),
            given.pop("carrier"),
            given.pop("sample_rate"),
        )
        # No carrier in Hz is so low, so a file's own rate leaves cycles per sample as they are.
        carrier /= rate or (file_rate if file_rate and abs(carrier) > 0.5 else 1)
        if not abs(carrier) <= 0.5:
            advice = (
                "beyond half the sample rate"
                if rate or file_rate
                else "beyond ±0.5: for Hz, give --sample-rate"
            )
            raise click.UsageError(f"--carrier is {carrier:g} cycles per sample, {advice}")
        code = options.build_code(given)
        radio = cls(*options.build_modem(given, code=code), code, pulse, carrier, rate or file_rate)
        if is_real and not radio.half_band <= abs(carrier) <= 0.5 - radio.half_band:
            raise click.UsageError(
                "a real recording needs --samples-per-symbol, and a --carrier that keeps the "
                f"signal's band between 0 and half the sample rate, but that band is {carrier:.3g} "
                f"± {radio.half_band:.3g} cycles per sample. For interleaved I and Q, give a "
                "complex --datatype, such as ci16_le"
            )
        return radio
