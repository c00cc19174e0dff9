//! What stands between the modem's samples and the channel's.

pub(crate) mod ofdm;
pub(crate) mod subcarriers;
