"""A pre-trade risk gateway for US listed options."""

from gateway import compiled  # noqa: F401 - before any module that it has a copy of
