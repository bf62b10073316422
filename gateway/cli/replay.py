"""`gateway replay`: what a set of parameters would have done on a recorded day."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from gateway.domain.errors import UserError

_SPELLING = "Reading files"


class DateOrder(StrEnum):
    MDY = "mdy"
    DMY = "dmy"


def replay(
    quotes: Annotated[Path, typer.Option(help="The recording: CSV, gzipped CSV or DBN.")],
    orders: Annotated[Path | None, typer.Option(help="Orders, as CSV or a FIX log. By default, generated.")] = None,
    config: Annotated[Path | None, typer.Option(help="A config, or only its classes and firms.")] = None,
    compare: Annotated[Path | None, typer.Option(help="A second config, to run on the same orders.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the summary.")] = False,
    html: Annotated[Path | None, typer.Option(help="Also write a report with charts to this file.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="For generated orders.")] = 1,
    count: Annotated[
        int, typer.Option(min=1, max=100_000_000, help="How many orders to generate; at most one a row.")
    ] = 2000,
    quote_column: Annotated[
        list[str] | None,
        typer.Option(metavar="OURS=THEIRS", help="Map a column of the quotes. Repeatable.", rich_help_panel=_SPELLING),
    ] = None,
    order_column: Annotated[
        list[str] | None,
        typer.Option(metavar="OURS=THEIRS", help="Map a column of the orders. Repeatable.", rich_help_panel=_SPELLING),
    ] = None,
    timezone: Annotated[
        str | None,
        typer.Option(help="Of CSV times with no offset, such as America/New_York.", rich_help_panel=_SPELLING),
    ] = None,
    date_order: Annotated[
        DateOrder | None, typer.Option(help="How to read a date such as 01/02/2026.", rich_help_panel=_SPELLING)
    ] = None,
) -> None:
    """Replay recorded quotes and orders: how many pause, for how long, what stays unfilled, and at what price."""
    import msgspec
    from rich.console import Console
    from rich.progress import Progress

    from gateway.replay.page import render_page
    from gateway.replay.run import Plan, run_replay
    from gateway.replay.terminal import print_summary
    from gateway.tabular import Progress as Advance

    if html:
        _check_output(html, [path for path in (quotes, orders, config, compare) if path])
    plan = Plan(
        quotes,
        orders,
        (config, compare) if compare else (config,),
        seed,
        count,
        _mapping("--quote-column", quote_column or []),
        _mapping("--order-column", order_column or []),
        timezone,
        date_order.value if date_order else None,
    )
    errors = Console(stderr=True)
    with Progress(console=errors, transient=True, disable=not errors.file.isatty()) as bars:

        def stage(name: str) -> Advance:
            task = bars.add_task(name)
            return lambda done, total: bars.update(task, completed=done, total=total)

        report = run_replay(plan, stage)
    if as_json:
        print(msgspec.json.format(msgspec.json.encode(report), indent=2).decode())
    else:
        print_summary(report, Console(highlight=False))
    if html:
        try:
            html.write_text(render_page(report), encoding="utf-8")
        except OSError as error:
            raise UserError(f"{html}: cannot be written ({error.strerror}). Choose another --html.") from None


def _check_output(html: Path, inputs: list[Path]) -> None:
    """Before the replay, which may be long."""
    try:
        if html.is_dir() or not html.parent.is_dir():
            raise UserError(f"{html}: --html needs the name of a file in a folder that exists.")
        if html.exists() and any(path.exists() and html.samefile(path) for path in inputs):
            raise UserError(f"{html} is one of the inputs, and would be overwritten. Choose another --html.")
    except OSError as error:
        raise UserError(f"{error.filename}: {error.strerror}. Check the path.") from None


def _mapping(option: str, given: list[str]) -> dict[str, str]:
    if wrong := [text for text in given if "=" not in text]:
        raise UserError(f"{option} {wrong[0]!r}: write our name and the file's, like {option} 'time=Quote Clock'.")
    return {ours.strip(): theirs for ours, _, theirs in (text.partition("=") for text in given)}
