"""Groups of options that describe the parts of a link. Each builder removes its own."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

import click
import numpy as np

from .._codes.alist import is_alist
from .._codes.built_in import DECODINGS, Acpc, LinearCode
from .._codes.code import Code
from .._decoders.decoder import Decoder
from .._decoders.neural import PRECISIONS, PRETRAINED, NeuralDecoder
from .._decoders.registry import NAMED
from .._modems.codebook import Codebook
from .._modems.constellation import Constellation
from .._modems.mocz import IndexMocz, Mocz
from .._modems.psk import LAYOUTS, Dpsk, PilotPsk
from .._modems.registry import BuiltInModem, load_zeros
from .._streams.format import Request
from .._streams.formats import read_contents
from .._support import arguments
from .._support.arrays import Array
from .._sweep.best_constellation import best_constellation
from .._sync.synchroniser import Synchroniser
from .._waveforms.ofdm import Ofdm
from .._waveforms.pulse import Pulse
from .._waveforms.registry import Waveform
from . import values

Options: TypeAlias = dict[str, Any]
_Decorator: TypeAlias = Callable[[Callable[..., Any]], Callable[..., Any]]


def group(*decorators: _Decorator) -> _Decorator:
    def apply(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


scheme_options = group(
    click.option(
        "-K",
        "-k",
        "--num-zeros",
        type=int,
        help="Bits per block. A file or a model brings its own.",
    ),
    click.option("--lam", type=float, help="Huffman's lambda.  [default: 0.5]"),
    click.option("--radius", type=float, help="The radius, in place of --lam."),
    click.option(
        "--asymmetry", type=float, help="Makes it jutted, with this factor on one radius."
    ),
    click.option(
        "--gap", type=values.angle, metavar="ANGLE", help="Makes it smooshed, with this gap."
    ),
    click.option(
        "--constellation",
        metavar="FILE|learned|best",
        help="A saved one, the shipped one, or the best radius.",
    ),
    click.option(
        "--decoder",
        default="dizet",
        metavar="NAME|FILE",
        help=f"{', '.join([*NAMED, *PRETRAINED])}, or an .onnx file.",
    ),
    click.option("--precision", type=click.Choice(PRECISIONS), help="Of a shipped network."),
    click.option("--effort", type=int, help="Of search."),
    click.option("--factor", type=int, help="Of oversampled."),
    click.option(
        "--inner",
        metavar="NAME|FILE",
        help="The decoder that oversampled, derotate or align wraps. Nest two as derotate:search.",
    ),
    click.option("--align-taps", type=int, help="Of align: the most that the channel may have."),
    click.option("--candidates", type=int, help="Of derotate."),
)

code_options = group(
    click.option(
        "--code",
        metavar="bch:N,K|acpc|FILE",
        help="An error-correcting code. A file is an alist, or bits of the generator, (k, n).",
    ),
    click.option("--decoding", type=click.Choice(DECODINGS), help="Of the code.  [default: soft]"),
    click.option("--iterations", type=int, help="Of an alist's belief propagation.  [default: 50]"),
    click.option(
        "--interleave",
        type=int,
        metavar="SEED",
        help="Puts the code's positions in a random order, as derotate needs for a BCH code.",
    ),
)

# The options of each modem, beside -K.
_MODEMS = {
    "dpsk": ("order",),
    "pilot-psk": ("order", "pilots", "pilot_taps", "layout", "fft_size"),
    "codebook": ("words",),
    "mocz": ("phases", "radius", "rings"),
    "index-mocz": ("index_bits", "radius"),
}

modem_options = group(
    click.option(
        "--modem",
        type=click.Choice(["bmocz", *_MODEMS], case_sensitive=False),
        default="bmocz",
        help="-K is the bits of a block of PSK, and otherwise its zeros.",
    ),
    click.option("--order", type=int, help="The phases of PSK."),
    click.option("--pilots", type=int, help="Of pilot-psk."),
    click.option("--pilot-taps", type=int, help="Of pilot-psk: the most taps that it equalises."),
    click.option("--layout", type=click.Choice(LAYOUTS), help="Of the pilots. comb is for OFDM."),
    click.option("--fft-size", type=int, help="Of a comb's OFDM, where there is no --ofdm."),
    click.option("--words", metavar="FILE", help="Of codebook: a .npy or .mat file, (2^B, N)."),
    click.option("--phases", type=int, help="Of mocz, with --radius: the angles of each zero."),
    click.option(
        "--rings", type=values.numbers, metavar="R0,R1,...", help="Of mocz: its outer radii."
    ),
    click.option("--index-bits", type=int, help="Of index-mocz, with --radius."),
)

pulse_options = group(
    click.option("--samples-per-symbol", "--sps", type=float, help="Root-raised-cosine pulses."),
    click.option("--rolloff", type=float, help="Of the pulse.  [default: 0.35]"),
)

waveform_options = group(
    pulse_options,
    click.option("--ofdm", type=int, metavar="FFT_SIZE", help="Sends the blocks through OFDM."),
    click.option("--cyclic-prefix", type=int, help="Of OFDM."),
    click.option("--mapping", type=click.Choice(["frequency", "time"]), help="Of OFDM."),
    click.option("--subcarrier", type=int, help="Of OFDM with time mapping."),
)

array_options = group(
    click.option("--variable", help="Which array of a .mat file to read, such as y or rx.y."),
    click.option(
        "--transpose/--no-transpose",
        default=None,
        help="The input has a block to a column, not to a row.",
    ),
)

recording_options = group(
    click.option(
        "--datatype",
        help="SigMF's name for a raw file's type, such as ci16_le.  [default: cf32_le]",
    ),
    click.option("--recording", help="Which recording of a .sigmf archive to read."),
)

threads_option = click.option("--threads", type=int, help="By default, all the cores allowed.")


class UnusedOption(click.UsageError):
    def __init__(self, option: str, where: str) -> None:
        super().__init__(f"--{option.replace('_', '-')} does not apply {where}")
        self.option = option


def take(options: Options, *names: str) -> Options:
    """Removes these options, and returns those that were given."""
    return {name: value for name in names if (value := options.pop(name, None)) is not None}


def refuse_unused(options: Options, where: str) -> None:
    """An option that is silently ignored would give the wrong curve."""
    if options:
        raise UnusedOption(next(iter(options)), where)


def input_files(options: Options) -> list[Path]:
    """The files that the scheme's options name."""
    given = (options.get(name) for name in ("constellation", "decoder", "inner", "code", "words"))
    paths = (
        Path(it) for each in given if each for it in (each if isinstance(each, list) else [each])
    )
    return [path for path in paths if path.is_file()]


def _read_matrix(path: Path, is_bits: bool) -> Array:
    contents = read_contents(path, Request(is_bits, transpose=False))
    return np.concatenate([np.empty(0, np.uint8), *contents.pieces]).reshape(contents.shape)


def _codebook(given: Options, count: int | None) -> Codebook:
    if "words" not in given:
        raise click.UsageError("--modem codebook needs --words FILE")
    modem = Codebook(_read_matrix(Path(given["words"]), False))
    if count not in (None, modem.bits_per_block):
        raise click.UsageError(f"-K is {count}, but the words carry {modem.bits_per_block} bits")
    return modem


def _mocz(name: str, given: Options, count: int) -> Mocz | IndexMocz:
    match name, sorted(given):
        case "index-mocz", ["index_bits", "radius"]:
            return IndexMocz(count, **given)
        case "mocz", ["phases", "radius"]:
            return Mocz.phase(count, **given)
        case "mocz", ["rings"]:
            return Mocz.rings(count, np.real_if_close(given["rings"]))
    needed = "--phases and --radius, or --rings" if name == "mocz" else "--index-bits and --radius"
    raise click.UsageError(f"--modem {name} needs {needed}. --constellation takes saved zeros")


def build_modem(options: Options, **search: Any) -> tuple[BuiltInModem, Decoder]:
    """Any modem, and its decoder. `search` holds the options of `best_constellation`."""
    name = options.pop("modem")
    given = take(options, *_MODEMS.get(name, ()))
    others = take(options, *(it for own in _MODEMS.values() for it in own if it != "radius"))
    if name == "bmocz":
        refuse_unused(others, "to BMOCZ")
        return build_scheme(options, **search)
    others |= take(options, "constellation", "lam", "radius", "asymmetry", "gap")
    refuse_unused(others, f"to --modem {name}")
    own, chosen = ["dizet", "ml", *["vote"] * (name == "index-mocz"), "align"], options["decoder"]
    if chosen and chosen.lower() not in own and not chosen.lower().endswith(".onnx"):
        raise UnusedOption("decoder", f"to --modem {name}, which takes {', '.join(own)} or a model")
    count = options.pop("num_zeros")
    if name == "codebook":
        return _codebook(given, count), _build_decoder(options, count)
    if name.endswith("mocz"):
        return _mocz(name, given, required(count)), _build_decoder(options, count)
    fields = {option.removeprefix("pilot_"): value for option, value in given.items()}
    modem = (Dpsk if name == "dpsk" else PilotPsk)(required(count), **fields)
    return modem, _build_decoder(options, count)


def build_pulse(options: Options) -> Pulse | None:
    rate, shape = options.pop("samples_per_symbol"), take(options, "rolloff")
    if rate is None:
        refuse_unused(shape, "without --samples-per-symbol")
        return None
    return Pulse(rate, **shape)


def build_waveform(options: Options) -> Waveform | None:
    size, given = options.pop("ofdm"), take(options, "cyclic_prefix", "mapping", "subcarrier")
    pulse = build_pulse(options)
    if size is None:
        refuse_unused(given, "without --ofdm")
        return pulse
    if pulse:
        raise click.UsageError("a link has one waveform: give --ofdm or --samples-per-symbol")
    return Ofdm(size, **given)


def required(count: int | None) -> int:
    if count is None:
        raise click.UsageError(
            "give the number of bits per block, or of zeros for MOCZ, such as -K 7"
        )
    return count


def zeros_of(saved: Any, count: int | None) -> int:
    """K, which must be that of the zeros that a file holds."""
    own = getattr(saved, "num_zeros", None) or saved.bits_per_block
    if count not in (None, own):
        raise click.UsageError(f"-K is {count}, but the file is for K = {own}")
    return int(own)


def _code(name: str, count: int | None, decoding: Options) -> Acpc | LinearCode:
    if Path(name).is_file() and is_alist(Path(name)):
        return LinearCode.from_checks(name, **decoding)
    refuse_unused(take(decoding, "iterations"), "but to an alist file")
    if name.lower() == "acpc":
        return Acpc(required(count), **decoding)
    if sizes := re.fullmatch(r"bch[:( ]\s*(\d+)\s*[,:]\s*(\d+)\)?", name, re.IGNORECASE):
        return LinearCode.bch(int(sizes[1]), int(sizes[2]), **decoding)
    if not Path(name).is_file():
        raise click.UsageError(f"--code must be like bch:31,16, or acpc, or a file; got {name!r}")
    return LinearCode(np.atleast_2d(_read_matrix(Path(name), True)), **decoding)


def build_code(options: Options) -> Code | None:
    name, decoding = options.pop("code"), take(options, "decoding", "iterations")
    order = take(options, "interleave")
    if name is None:
        refuse_unused(decoding | order, "without --code")
        return None
    source = options["constellation"]
    count = options["num_zeros"] or (
        load_zeros(source)._size()[0] if source and Path(source).is_file() else None
    )
    code = _code(name, count, decoding)
    return code.interleaved(order["interleave"]) if order else code


def _decoder(name: str, count: int | None, given: Options) -> Decoder:
    if name.lower().endswith(".onnx"):
        return NeuralDecoder.load(Path(name))
    name = arguments.choice(name, "a decoder, unless it is an .onnx file,", [*NAMED, *PRETRAINED])
    if name in PRETRAINED:
        return NeuralDecoder.pretrained(name, required(count), **take(given, "precision"))
    default = NAMED[name]
    fields = take(given, *vars(default))
    if isinstance(default, Synchroniser):
        inner = fields.get("inner", "dizet")
        first, _, rest = inner.partition(":")
        if rest and isinstance(NAMED.get(first.lower()), Synchroniser):
            inner, given["inner"] = first, rest
        fields["inner"] = _decoder(inner, count, given)
    return type(default)(**fields)


def _build_decoder(options: Options, count: int | None) -> Decoder:
    name = options.pop("decoder") or "dizet"
    given = take(options, "precision", "effort", "factor", "inner", "candidates")
    given |= {"taps": taps} if (taps := options.pop("align_taps", None)) else {}
    decoder = _decoder(name, count, given)
    refuse_unused(given, f"to --decoder {name}")
    return decoder


def build_scheme(options: Options, **search: Any) -> tuple[BuiltInModem, Decoder]:
    """`search` holds the options of `best_constellation`."""
    count, source = options.pop("num_zeros"), options.pop("constellation")
    shape, decoder = (
        take(options, "lam", "radius", "asymmetry", "gap"),
        _build_decoder(options, count),
    )
    network = decoder._parts()[-1]
    constellation: Any
    if source == "learned":
        constellation = Constellation.pretrained(required(count))
    elif source == "best":
        constellation = best_constellation(required(count), decoder=decoder, **search)
    elif source:
        constellation = load_zeros(source)
    elif isinstance(network, NeuralDecoder) and not shape:
        constellation = network.constellation
    else:
        constellation = Constellation.huffman(required(count), **take(shape, "lam", "radius"))
        count, radius = constellation.num_zeros, constellation.radii[0]
        if "asymmetry" in shape:
            constellation = Constellation.jutted(
                count, radius=radius, asymmetry=shape.pop("asymmetry")
            )
        elif "gap" in shape:
            constellation = Constellation.smooshed(count, radius=radius, gap=shape.pop("gap"))
    refuse_unused(shape, "beside --constellation or --asymmetry")
    zeros_of(constellation, count)
    return constellation, decoder
