"""``smpsolve info``: describe a problem without solving it."""

import click

from smpsolve.cli.options import Input, json_option, with_display, with_input
from smpsolve.driver.info import describe
from smpsolve.report.display import Display
from smpsolve.report.summary import description_lines
from smpsolve.results.json_text import as_json
from smpsolve.results.result import SCHEMA


@click.command("info")
@with_input
@json_option
@with_display
def command(source: Input, display: Display, wants_json: bool) -> int:
    """Describe a problem without expanding or solving it.

    \b
    Example:
      smpsolve info storm.cor --json | jq .scenarios
    """
    description = describe(source.read(display))
    if wants_json:
        # The object is also given under "problem", where a result has it.
        print(as_json({"schema": SCHEMA, **description, "problem": description}, indent=2))
    else:
        print(*description_lines(description), sep="\n")
    return 0
