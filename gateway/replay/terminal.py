"""The summary for a terminal. Everything is passed as Text, so that no name is read as markup."""

from rich.console import Console
from rich.table import Table
from rich.text import Text

from gateway.replay.results import Report
from gateway.replay.wording import METHOD, heading, sections


def print_summary(report: Report, console: Console) -> None:
    console.print(Text(f"Replay of {report.quotes}", "bold"), Text(heading(report)), sep="\n")
    table = Table(box=None, pad_edge=False, header_style="bold")
    table.add_column()
    for result in report.results:
        table.add_column(Text(result.config), justify="right", min_width=10, overflow="fold")
    for title, lines in sections(report.results).items():
        table.add_row(Text(title, "bold cyan"))
        for label, values, is_detail in lines:
            indent = " " * (4 if is_detail else 2)
            table.add_row(Text(indent + label), *map(Text, values), style="dim" if is_detail else None)
        table.add_row()
    console.print("", table)
    for note in report.notes:
        console.print(Text.assemble(("Note: ", "yellow"), note))
    for topic, text in METHOD.items():
        console.print(Text(f"\n{topic}: {text}", "dim"), width=min(console.width, 110))
