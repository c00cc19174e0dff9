"""The search for the radius that suits a decoder."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, SupportsIndex

import numpy as np

from .._channels.registry import ChannelLike
from .._codes.code import CodeLike
from .._decoders.neural import NeuralDecoder
from .._decoders.registry import DecoderLike
from .._links.chain import ChainLink
from .._links.parts import Parts
from .._modems.constellation import Constellation
from .._results.result import Result
from .._support import arguments, files
from .._support.machine import thread_count
from .._support.progress import bar, wants_bar
from .._sync.derotate import Derotate
from .._waveforms.registry import Waveform
from .checkpoint import checkpoint_folder
from .simulate import run_one
from .sweep import Options
from .threshold import FIRST_DB, most_blocks_per_error, operating_point

# Each round: the factor in λ to either side of the best so far, the number of radii, and the
# block errors for each.
_ROUNDS = ((3.2, 9, 100), (1.5, 5, 300), (1.25, 7, 1000))
_FIRST_LAMBDA = 0.7
# A jutted constellation's asymmetry starts at 1 + this/√K.
_FIRST_JUT = 0.7
_found: dict[tuple[Any, ...], Constellation] = {}


def best_constellation(
    K: SupportsIndex,
    *,
    decoder: DecoderLike = "dizet",
    channel: ChannelLike = "awgn",
    waveform: Waveform | None = None,
    code: CodeLike | None = None,
    bler: float = 1e-3,
    ber: float | None = None,
    sampling: str = "plain",
    seed: int = 0,
    threads: int | None = None,
    executor: Any = None,
    checkpoint: files.PathLike | None = None,
    progress: bool | Callable[[Result], object] | None = None,
) -> Constellation:
    """The Huffman constellation that reaches `bler` at the lowest Eb/N0, found by simulation.

    Each of three rounds finds the Eb/N0 at which the best radius so far has that BLER, and
    there compares ever closer radii on the same random blocks. A parabola through the last
    round's log BLER gives the answer. It takes some ten million blocks at the default BLER.

    `Derotate` needs a constellation without symmetry. For it the answer is a jutted one, whose
    asymmetry is sought in turn with the radius.

    Args:
        K: The number of zeros.
        decoder: As for `simulate_ber`, but no network. A callable must serve every radius.
        channel: As for `simulate_ber`.
        waveform: As for `simulate_ber`.
        code: As for `simulate_ber`.
        bler: The block error rate at which radii are compared.
        ber: A bit error rate in its place.
        sampling: As for `simulate_ber`. Use "importance" for a low rate.
        seed: The optimum is flat, so another seed gives a slightly different radius.
        threads: As for `simulate_ber`.
        executor: As for `simulate_ber`.
        checkpoint: A folder, which gets a file for each trial.
        progress: As for `simulate_ber`. A callback gets the result of each trial.

    Examples:
        >>> float(best_constellation(4, decoder="ml").radii[0]) > 1.6
        True
    """
    parts = Parts.read(arguments.num_zeros(K), decoder, channel, waveform, sampling, code)
    if isinstance(parts.decoder._parts()[-1], NeuralDecoder):
        raise ValueError(
            "best_constellation varies the radius, which a network cannot follow: "
            "learn.train_decoder learns a radius with its network"
        )
    if ber is not None and bler != 1e-3:
        raise ValueError(f"give bler or ber, not both: got bler={bler} and ber={ber}")
    metric, rate = ("bler", bler) if ber is None else ("ber", ber)
    key = (parts, metric, arguments.between(rate, metric, 0, 0.5), arguments.seed(seed))
    thread_count(threads)
    # A user's function may behave otherwise by the next call.
    is_kept = not parts.own() and checkpoint is None
    if is_kept and key in _found:
        return _found[key]
    callback = progress if callable(progress) else False
    options = Options(seed=key[3], threads=threads, executor=executor, progress=callback)
    with checkpoint_folder(checkpoint) as folder, bar(wants_bar(progress)) as show:
        best = _search(*key[:3], options, folder, show)
    if is_kept:
        _found[key] = best
    return best


def _constellation(count: int, log_lambda: float, log_jut: float | None = None) -> Constellation:
    huffman = Constellation.huffman(count, math.exp(log_lambda))
    if log_jut is None:
        return huffman
    return Constellation.jutted(count, radius=huffman.radii[0], asymmetry=1 + math.exp(log_jut))


def _search(
    parts: Parts,
    metric: str,
    target: float,
    options: Options,
    folder: Path | None,
    show: Callable[[float, str], None],
) -> Constellation:
    count, trials = parts.modem._size()[0], itertools.count(1)

    # The logarithms of λ, and for Derotate of the asymmetry less 1.
    centre = [math.log(_FIRST_LAMBDA)]
    if any(isinstance(part, Derotate) for part in parts.decoder._parts()):
        centre.append(math.log(_FIRST_JUT / math.sqrt(count)))
    work = len(centre) * sum(points * errors for _, points, errors in _ROUNDS)

    def log_rate(place: list[float], errors: int, point_db: float) -> float:
        constellation = _constellation(count, *place)
        show(done / work, f"{constellation._summary()} at {point_db:.1f} dB")
        link = ChainLink(parts._replace(modem=constellation), [point_db])
        is_plain = parts.sampling == "plain"
        most = math.ceil(errors * (3 / target if is_plain else most_blocks_per_error(link)))
        path = folder and folder / f"trial-{next(trials)}.json"
        stopping = options._replace(target_errors=errors, max_blocks=most, checkpoint=path)
        result = run_one(link, [point_db], stopping)
        if not is_plain:
            return math.log(getattr(result, metric)[0] or target / errors)
        bits = result.bits_per_block if metric == "ber" else 1
        wrong = result.bit_errors if metric == "ber" else result.block_errors
        return math.log((wrong[0] + 0.5) / (bits * result.blocks[0] + 1))

    point_db, done = FIRST_DB, 0
    for factor, points, errors in _ROUNDS:
        point_db = operating_point(
            functools.partial(log_rate, centre, 100), math.log(target), point_db
        )
        for axis in range(len(centre)):
            grid, rates = centre[axis] + math.log(factor) * np.linspace(-1, 1, points), []
            for value in grid:
                centre[axis] = value
                rates.append(log_rate(centre, errors, point_db))
                done += errors
            centre[axis] = float(grid[np.argmin(rates)])
            bend, slope, _ = np.polyfit(grid, rates, 2)
            if bend > 0 and factor == _ROUNDS[-1][0]:
                centre[axis] = float(np.clip(-slope / (2 * bend), grid[0], grid[-1]))
    best = _constellation(count, *centre)
    show(1.0, best._summary())
    return best
