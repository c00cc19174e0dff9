"""Where the pickles of earlier releases look for classes that have moved since."""

import sys

from ._channels import fading
from ._decoders import dizet
from ._modems import constellation
from ._sync import align, derotate, oversampled
from ._waveforms import ofdm, pulse

_MODULES = {
    "_channels.rayleigh": fading,
    "_decoders.align": align,
    "_decoders.derotate": derotate,
    "_signals": constellation,
    "_signals.constellation": constellation,
    "_signals.ofdm": ofdm,
    "_signals.pulse": pulse,
}
sys.modules.update({f"{__package__}.{old}": module for old, module in _MODULES.items()})
vars(dizet).update(Oversampled=oversampled.Oversampled)
