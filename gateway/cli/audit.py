"""`gateway audit`: a day's decisions, admin actions or FIX traffic, from the journal."""

import io
import sys
from enum import StrEnum
from time import time_ns
from typing import Annotated

import typer

from gateway.cli.explain import reading_journal
from gateway.cli.run import ConfigOption, ShardOption


class Format(StrEnum):
    CSV = "csv"
    JSONL = "jsonl"
    FIX = "fix"


def audit(
    config: ConfigOption,
    date: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="The New York day. Default: today.")] = None,
    form: Annotated[
        Format, typer.Option("--format", case_sensitive=False, help="Decisions and admin actions, or FIX traffic.")
    ] = Format.CSV,
    session: Annotated[str | None, typer.Option(help="Only this session's; the backend's is '(backend)'.")] = None,
    shard: ShardOption = None,
) -> None:
    """Export a day's decisions and admin actions, or print its FIX traffic. The gateway may be running or stopped."""
    from gateway.ops.reports import audit as report
    from gateway.ops.reports.formatting import day_of, read_day

    day = day_of(time_ns()) if date is None else read_day(date)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="")
    with reading_journal(config, shard) as reader:
        if form is Format.FIX:
            count = report.write_fix(reader, day, session, sys.stdout)
        else:
            write = report.write_csv if form is Format.CSV else report.write_json_lines
            count = write(report.day_rows(reader, day, session), sys.stdout)
    if not count:
        whose = f" of session {session!r}" if session else ""
        print(f"gateway: the journal has nothing{whose} for {day} in New York.", file=sys.stderr)
