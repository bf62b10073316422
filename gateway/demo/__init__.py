"""`gateway demo`: a gateway, a market and brokers in one process."""
