"""A user's array of samples, as the blocks that a decoder takes."""

import numpy as np

from .._modems.constellation import Constellation
from .._modems.own import OwnModem
from .._modems.registry import as_modem
from .._support import arguments, arrays
from .._support.arrays import Array
from .._support.warn import warn
from .decoder import ReceiverConfig


def read_samples(values: object, antenna_axis: int | None) -> Array:
    array = arrays.numeric_array(arrays.ascending(values), "samples")
    if array.dtype.kind != "c" and array.ndim > 2 and array.shape[-2] == 2 and antenna_axis is None:
        warn(
            f"samples is real, with shape {array.shape}, and each row is decoded alone. If they "
            "are rows of I and Q, pass samples[..., 0, :] + 1j * samples[..., 1, :]"
        )
    return arrays.complex_array(array, "samples")


def arrange(given: Array, c: object, antenna_axis: int | None) -> tuple[Array, ReceiverConfig]:
    """Moves the antennas next to the last axis, where kernels want them."""
    modem = as_modem(c)
    least, length = modem._size()[1], given.shape[-1]
    # A user's modem may be made for a channel that shortens its blocks.
    if length < least and not isinstance(modem, OwnModem):
        wanted = f"{'K + 1 = ' * isinstance(modem, Constellation)}{least} or more"
        raise arrays.shape_error("samples", given.shape, wanted, lambda size: size >= least)
    if antenna_axis is None:
        return given, ReceiverConfig(modem, length)
    axis = arguments.integer(antenna_axis, "antenna_axis", -given.ndim, given.ndim - 1)
    if axis % given.ndim == given.ndim - 1:
        raise ValueError(f"antenna_axis is {axis}, but the last axis holds the samples of a block")
    return np.ascontiguousarray(np.moveaxis(given, axis, -2)), ReceiverConfig(
        modem, length, given.shape[axis]
    )
