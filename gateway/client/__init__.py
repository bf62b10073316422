"""A small FIX client, for `gateway send` and the demo."""
