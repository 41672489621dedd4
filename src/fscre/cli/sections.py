"""Options in titled sections, so that a long --help stays readable."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])
Options = dict[str, dict[str, Any]]  # keywords of click.option, by the option's flags

PATH = click.Path(path_type=Path)
OVERWRITE: Options = {"--overwrite": {"is_flag": True, "help": "Replace an earlier result. Inputs are never replaced."}}
QUIET: Options = {"-q --quiet": {"is_flag": True, "help": "Print only warnings and errors."}}


class _Option(click.Option):
    def __init__(self, *args: Any, section: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.section = section


class SectionedCommand(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (row := parameter.get_help_record(ctx)):
                sections.setdefault(getattr(parameter, "section", "Help"), []).append(row)
        for title, rows in sections.items():
            with formatter.section(title):
                formatter.write_dl(rows, col_max=26)


def section(title: str, options: Options) -> Callable[[Command], Command]:
    """A decorator that adds `options` to a command, under `title` in its help."""

    def add_to(command: Command) -> Command:
        for flags, about in reversed(options.items()):
            command = click.option(*flags.split(), cls=_Option, section=title, show_default=True, **about)(command)
        return command

    return add_to
