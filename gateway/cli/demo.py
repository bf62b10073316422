"""`gateway demo`: the product's story, told by the product."""

import sys
from typing import Annotated

import typer

from gateway.domain.errors import UserError


def demo(
    serve: Annotated[bool, typer.Option("--serve", help="Then keep trading, with the console, until Ctrl-C.")] = False,
    quiet: Annotated[bool, typer.Option("--quiet", help="With --serve: skip the story.")] = False,
) -> None:
    """Watch Rule 21.17 protect orders: a gateway, a venue, a market and a broker, all on loopback."""
    from gateway.demo.host import Demo
    from gateway.demo.stage import SceneFailed
    from gateway.server.process import run_loop

    if quiet and not serve:
        raise UserError("--quiet skips the story, which leaves nothing to do. Add --serve, or leave it out.")
    try:
        raise typer.Exit(run_loop(Demo(story=not quiet, serve=serve).run()))
    except SceneFailed as failure:
        print(f"gateway: the demo did not play out: {failure}", file=sys.stderr)
        raise typer.Exit(1) from None
