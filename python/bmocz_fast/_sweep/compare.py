"""A paired comparison of decoders."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from .._decoders.registry import DecoderLike
from .._links.compared import ComparedLink
from .._links.parts import Parts
from .._modems.registry import AnyModem, as_modem
from .._results.comparison import Comparison
from .._results.description import decoder_name
from .._results.result import checked_label
from .run import run
from .simulate import split_options
from .sweep import Sweep, read_points

_MAX_DECODERS = 16


def compare_decoders(
    c: AnyModem,
    ebn0_db: ArrayLike | Iterable[float],
    decoders: Sequence[DecoderLike] | Mapping[str, DecoderLike],
    **options: Any,
) -> Comparison:
    """Runs all decoders on the same blocks, and tests whether their block error rates differ.

    McNemar's test looks only at the blocks that one decoder loses and another does not. So it shows
    differences that two separate sweeps would not.

    Args:
        c: The constellation or other modem, which all decoders share.
        ebn0_db: The points.
        decoders: Two or more, as a list or by name.
        **options: Those of `simulate_ber`. A point ends when every decoder meets the stop rule.

    Returns:
        An object that prints as a table. It has `names`, `results`, `to_dict()` and `plot()`, and
        the arrays `only_errors`, `p_values` and `differ`, indexed `[point, first, second]`.

    References:
        Q. McNemar, "Note on the Sampling Error of the Difference Between Correlated Proportions or
        Percentages", Psychometrika 12(2), 1947.

    Examples:
        >>> comparison = compare_decoders(7, 6, ["dizet", "ml"])
        >>> bool(comparison.differ[0, 0, 1])
        True
    """
    link_options, sweep_options = split_options("compare_decoders", options, "decoder")
    if isinstance(decoders, str) or not isinstance(decoders, Iterable):
        raise TypeError(f"decoders must be a list or a dictionary of decoders, got {decoders!r}")
    given = list(decoders.values() if isinstance(decoders, Mapping) else decoders)
    if not 2 <= len(given) <= _MAX_DECODERS:
        raise ValueError(f"decoders must hold 2 to {_MAX_DECODERS} decoders, got {given!r:.100}")
    modem = as_modem(c)
    rivals, points_db = (
        [Parts.read(modem, decoder, **link_options) for decoder in given],
        read_points(ebn0_db),
    )
    links = [parts.describe() for parts in rivals]
    names = [decoder_name(link["decoder"]) if "decoder" in link else "plain" for link in links]
    names = [
        name if names.count(name) == 1 else f"{name} {number}"
        for number, name in enumerate(names, 1)
    ]
    if isinstance(decoders, Mapping):
        names = [checked_label(str(name)) or "" for name in decoders]
    compared = ComparedLink(rivals, points_db)
    sweep = Sweep(compared, points_db, sweep_options)

    def outcome() -> Comparison:
        records = [sweep.record(tally) for tally in range(len(rivals) ** 2)]
        for index, (link, name) in enumerate(zip(links, names, strict=True)):
            label = ", ".join(filter(None, [records[index].label, name]))
            identity = compared.identity_of(index)
            link = link | compared.estimator
            records[index] = records[index]._replace(link=link, label=label, identity=identity)
        return Comparison(names, records)

    return run([sweep], sweep_options, outcome)
