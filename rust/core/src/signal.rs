//! A signal on its way from the modem to the receiver.

pub(crate) mod chain;
