"""A group of gateways on one JetStream stream, which is both their journal and their lease."""
