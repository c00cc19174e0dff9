"""The sweeps."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from numpy.typing import ArrayLike

from .._channels.registry import ChannelLike
from .._codes.code import CodeLike
from .._decoders.registry import DecoderLike
from .._links.chain import ChainLink
from .._links.function import FunctionLink, LinkFunction
from .._links.link import Link
from .._links.parts import LINK_OPTIONS, Parts
from .._modems.constellation import ConstellationLike
from .._modems.own import ModemLike
from .._results.record import SAMPLINGS
from .._results.result import Result
from .._support import arguments, files
from .._waveforms.registry import Waveform
from .run import SweepInterrupted as SweepInterrupted
from .run import run
from .sweep import Options, Sweep, read_points


def read_link(c: object, points_db: list[float], **options: Any) -> Link:
    """From the arguments of `simulate_ber`."""
    return ChainLink(Parts.read(c, **options), points_db)


def split_options(
    function: str, given: dict[str, Any], *refused: str
) -> tuple[dict[str, Any], Options]:
    """Keywords of `simulate_ber`, as those of the link and the sweep options."""
    allowed = {*LINK_OPTIONS, *Options._fields} - set(refused)
    if unknown := [name for name in given if name not in allowed]:
        raise TypeError(
            f"{function} takes no option {unknown[0]!r}; it has {', '.join(sorted(allowed))}"
        )
    link = {name: value for name, value in given.items() if name in LINK_OPTIONS}
    return link, Options(**{name: value for name, value in given.items() if name not in link})


def run_one(link: Link, points_db: list[float], options: Options) -> Result:
    sweep = Sweep(link, points_db, options)
    return run([sweep], options, lambda: Result(sweep.record()))


def simulate_ber(
    c: ConstellationLike | ModemLike,
    ebn0_db: ArrayLike | Iterable[float],
    *,
    decoder: DecoderLike = "dizet",
    channel: ChannelLike = "awgn",
    waveform: Waveform | None = None,
    code: CodeLike | None = None,
    target_errors: int | None = 1000,
    target_precision: float | None = None,
    max_blocks: int | float = 100_000_000,
    sampling: str = "plain",
    seed: int = 0,
    threads: int | None = None,
    executor: Any = None,
    checkpoint: files.PathLike | None = None,
    progress: bool | Callable[[Result], object] | None = None,
    label: str | None = None,
) -> Result:
    """Measures bit and block error rates by Monte-Carlo simulation.

    On one release and SIMD level, a seed gives the same counts for any thread count, executor,
    interruption and resume, and whichever other points the sweep has.

    Args:
        c: A constellation, or K for `Constellation.huffman(K)`. Or another modem: `Dpsk`,
            `PilotPsk`, `Mocz`, `IndexMocz`, `Codebook`, or any object with `bits_per_block`,
            `energy`, `modulate` and `demodulate`.
        ebn0_db: Eb/N0 per information bit in dB: a number, or up to 10,000 of them.
        decoder: A name, a decoder object, or a callable from samples `(n, N)` to bits `(n, K)`. For
            a code that is decoded softly it gives LLRs. It is called from several threads at once,
            unless `threads` is 1. The default means a modem's plain decoder.
        channel: A stage, or a list of stages that act in order. A stage is "awgn", "rayleigh", a
            channel object, an impairment, or a function `stage(samples, noise_variance, rng)` from
            `(n, N)` to `(n, N′)` or `(n, antennas, N′)`. Its blocks must be independent: it draws
            from `rng`, anew for each block.
        waveform: An `Ofdm` or a `Pulse`. The channel's stages then act on its samples.
        code: A `LinearCode`, an `Acpc`, or any object with `n`, `k`, `encode` and `decode`. Eb/N0
            and both rates then refer to its messages, and `max_blocks` counts codewords.
        target_errors: A point ends once it has at least this many block errors. Under importance
            sampling, effective errors count. None runs exactly `max_blocks`.
        target_precision: Takes the place of `target_errors`: a point ends when the BER's 95%
            interval is within this fraction of it, such as 0.05.
        max_blocks: The most blocks for a point.
        sampling: "plain", or "importance" for rare errors.
        seed: From 0 to 2^64 − 1.
        threads: None means the cores that this process may use. With an executor, how many workers
            to keep busy; None asks the executor.
        executor: A `concurrent.futures.Executor` or a Dask `Client`. It is left open.
        checkpoint: A file that is written as the sweep goes, and resumed if it exists.
        progress: None shows a bar on a terminal or in a notebook. A callback gets the result so
            far, on the calling thread, and once at the end. It is called up to ten times a second,
            and less often if it would take over a tenth of the time.
        label: A name for tables and legends.

    Raises:
        SweepInterrupted: On Ctrl-C.

    Examples:
        >>> simulate_ber(7, [0, 6], target_errors=None, max_blocks=1e4).blocks
        array([10000, 10000])
    """
    points_db = read_points(ebn0_db)
    link = read_link(
        c,
        points_db,
        decoder=decoder,
        channel=channel,
        waveform=waveform,
        sampling=sampling,
        code=code,
    )
    stopping = (target_errors, target_precision, max_blocks)
    options = Options(*stopping, seed, threads, executor, checkpoint, progress, label)
    return run_one(link, points_db, options)


def simulate_link(
    link: LinkFunction,
    ebn0_db: ArrayLike | Iterable[float],
    *,
    target_errors: int | None = 1000,
    target_precision: float | None = None,
    max_blocks: int | float = 100_000_000,
    sampling: str = "plain",
    seed: int = 0,
    threads: int | None = None,
    executor: Any = None,
    checkpoint: files.PathLike | None = None,
    progress: bool | Callable[[Result], object] | None = None,
    label: str | None = None,
) -> Result:
    """Gives any simulation the stop rules, intervals, checkpoints and clusters of a sweep.

    Args:
        link: A function `link(blocks, ebn0_db, rng)` that simulates that many independent blocks,
            and returns the bits `(sent, decided)`, each of the shape `(blocks, B)`. `rng` is a
            NumPy generator. If the function draws from it alone, the seed fixes the counts. It is
            called from several threads at once, unless `threads` is 1.
        ebn0_db: The points. The function decides what they mean.
        target_errors: As for `simulate_ber`.
        target_precision: As for `simulate_ber`.
        max_blocks: The most blocks for a point.
        sampling: Only "plain" applies.
        seed: From 0 to 2^64 − 1.
        threads: None means the cores that this process may use.
        executor: As for `simulate_ber`.
        checkpoint: A file that is written as the sweep goes, and resumed if it exists.
        progress: As for `simulate_ber`.
        label: A name for tables and legends.

    Examples:
        >>> def bpsk(blocks, ebn0_db, rng):
        ...     sent = rng.integers(2, size=(blocks, 8))
        ...     noise = rng.normal(size=sent.shape) * (2 * 10 ** (ebn0_db / 10)) ** -0.5
        ...     return sent, 2 * sent - 1 + noise > 0
        >>> simulate_link(bpsk, 0, target_errors=20_000).ber.round(2)
        array([0.08])
    """
    if arguments.choice(sampling, "sampling", SAMPLINGS) != "plain":
        raise ValueError("importance sampling cannot steer a link of your own: use plain sampling")
    points_db, stopping = read_points(ebn0_db), (target_errors, target_precision, max_blocks)
    options = Options(*stopping, seed, threads, executor, checkpoint, progress, label)
    return run_one(FunctionLink(link, points_db[0]), points_db, options)
