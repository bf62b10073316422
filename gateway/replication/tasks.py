"""Ending tasks for certain."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any


async def end(*tasks: asyncio.Future[Any]) -> None:
    """One cancellation is not enough: the NATS client swallows any that comes together with an answer."""
    interrupted = None
    while running := [task for task in tasks if task.cancel()]:
        try:
            await asyncio.wait(running, timeout=0.05)
        except asyncio.CancelledError as error:
            interrupted = error
    for task in tasks:
        if not task.cancelled():
            task.exception()  # whoever cares has looked, or will
    if interrupted:
        raise interrupted


async def first(*work: Awaitable[object]) -> None:
    """Wait for one to finish, end the rest, and raise what any has raised."""
    tasks = [asyncio.ensure_future(each) for each in work]
    try:
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        await end(*tasks)
    for task in tasks:
        if not task.cancelled():
            task.result()


async def until(condition: Callable[[], object]) -> None:
    while not condition():
        await asyncio.sleep(0.005)
