"""What stands between the modem's samples and the channel's."""
