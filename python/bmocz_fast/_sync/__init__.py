"""Synchronisers, which find a start or a frequency offset for the decoder inside them."""

from .._decoders import registry
from .align import Align
from .derotate import Derotate
from .oversampled import Oversampled

registry.NAMED.update({decoder._name: decoder for decoder in (Oversampled(), Align(), Derotate())})
