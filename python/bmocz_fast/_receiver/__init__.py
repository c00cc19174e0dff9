"""From samples to messages: synchronisers, a detector and a code together."""
