"""Recorded quotes and orders through the production core, in virtual time."""
