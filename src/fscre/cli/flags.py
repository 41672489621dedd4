"""Flags from declared settings, in titled sections so that a long --help stays readable."""

from __future__ import annotations

import os
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click
from click.core import ParameterSource

from fscre.core.checks import Choice, Count, File, Number, Rule, Several, Switch, ValuesByColumn
from fscre.core.declaring import Setting, Settings
from fscre.core.input_options import NormalizeOptions, ReadOptions

Command = TypeVar("Command", bound=Callable[..., Any])
Options = dict[str, dict[str, Any]]  # keywords of click.option, by the option's flags

PATH = click.Path(path_type=Path)
OVERWRITE: Options = {"--overwrite": {"is_flag": True, "help": "Replace an earlier result. Inputs are never replaced."}}
QUIET: Options = {"-q --quiet": {"is_flag": True, "help": "Print only warnings and errors."}}
READING_TITLE = "Reading, where a file is ambiguous or holds more than is wanted"
EXTRA: Options = {
    "--extra": {
        "metavar": "NAME=FILE",
        "multiple": True,
        "help": "A further layer, such as copy number, or mutations as 0 and 1 or as a MAF. Repeatable.",
    }
}
_SOURCES: Options = {
    "--rna": {"type": PATH, "metavar": "FILE", "help": "RNA: a table, a tool's output or a container."},
    "--protein": {"type": PATH, "metavar": "FILE", "help": "Proteins of the same samples, in any of those."},
    "--manifest": {"type": PATH, "metavar": "FILE", "help": "A YAML file that describes a cohort."},
    "--example": {"is_flag": True, "help": "Use the bundled CPTAC endometrial tumours, adjusted for their batch."},
}


class _Option(click.Option):
    def __init__(self, *args: Any, section: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.section = section


class SectionedCommand(click.Command):
    """A command whose help lists its options under titles."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Catch `-t ESR1 PGR`, where click would take PGR for the input file, and complain of that."""
        repeatable = {flag for parameter in self.params if parameter.multiple for flag in parameter.opts}
        for flag, value, following in zip(args, args[1:], args[2:], strict=False):
            if flag not in repeatable or following.startswith("-"):
                continue
            if not os.path.lexists(os.path.expanduser(following)):  # noqa: PTH111 - Path.expanduser raises for ~nobody
                raise click.UsageError(
                    f"{flag} takes one value, and {following!r} after it is no file either. For several, repeat the "
                    f"option: {flag} {shlex.quote(value)} {flag} {shlex.quote(following)}.",
                    ctx,
                )
        self._warn_of_repeated_sets(args)
        return super().parse_args(ctx, args)

    def _warn_of_repeated_sets(self, args: list[str]) -> None:
        """Only the last value of a repeated option counts, where a user may expect all collections to be tested."""
        typed = [argument.partition("=")[0] for argument in args]
        for parameter in self.params:
            flag = parameter.opts[0]
            if parameter.metavar == "SETS" and typed.count(flag) > 1:
                advice = f"To test several collections, use commas: {flag} hallmark,reactome."
                click.echo(f"Warning: Only the last {flag} counts. {advice}", err=True)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            row = parameter.get_help_record(ctx)
            if isinstance(parameter, click.Option) and row:
                title = getattr(parameter, "section", "Help")
                sections.setdefault(title, []).append(row)
        for title, rows in sections.items():
            with formatter.section(title):
                formatter.write_dl(rows, col_max=26)


def section(title: str, options: Options) -> Callable[[Command], Command]:
    """Return a decorator that adds `options` to a command, under `title` in its help."""

    def add_to(command: Command) -> Command:
        for flags, keywords in reversed(options.items()):
            add_option = click.option(*flags.split(), cls=_Option, section=title, show_default=True, **keywords)
            command = add_option(command)
        return command

    return add_to


def flags_of(group: type[Settings]) -> Options:
    """Return an option for each setting of the group."""
    return {_flags(setting): _keywords(setting) for setting in group.declared().values()}


def flag_of(group: type[Settings], name: str, **changes: Any) -> Options:
    """Return the option for one setting of the group, with `changes` to its keywords."""
    setting = group.declared()[name]
    return {_flags(setting): _keywords(setting) | changes}


def given(options: dict[str, Any]) -> dict[str, Any]:
    """Return the options that were typed. The others are left to a manifest, or to their declared defaults."""
    source_of = click.get_current_context().get_parameter_source
    return {name: value for name, value in options.items() if source_of(name) is ParameterSource.COMMANDLINE}


def source_options(command: Command) -> Command:
    """Add the INPUT argument and the other ways to name the data."""
    command = section("Further layers", EXTRA)(command)
    command = section("Data, instead of INPUT", _SOURCES)(command)
    return click.argument("path", metavar="[INPUT]", type=PATH, required=False)(command)


def reading_options(command: Command) -> Command:
    """Add the options for reading and normalising."""
    command = section("Normalising", flags_of(NormalizeOptions))(command)
    return section(READING_TITLE, flags_of(ReadOptions))(command)


def _flags(setting: Setting) -> str:
    """Return the setting's flag, and the name under which the command receives its value."""
    if isinstance(setting.rule, Switch):
        negated = "--no-" + setting.flag.removeprefix("--")
        return f"{setting.flag}/{negated} {setting.keyword}"
    return f"{setting.flag} {setting.keyword}"


def _keywords(setting: Setting) -> dict[str, Any]:
    """Return what `click.option` needs to parse and describe the setting."""
    rule = setting.rule
    keywords = {"default": setting.default, "help": setting.help}
    if isinstance(rule, Switch):
        return keywords

    keywords["type"] = _parsed_type(rule)
    # Without a metavar, click lists the choices.
    has_unlisted_choices = isinstance(rule, Choice) and not all(choice in setting.help for choice in rule.among)
    if not has_unlisted_choices:
        keywords["metavar"] = rule.metavar
    if isinstance(rule, Several | ValuesByColumn):
        keywords["multiple"] = True
        keywords["help"] = f"{setting.help} Repeatable."
    return keywords


def _parsed_type(rule: Rule) -> Any:
    if isinstance(rule, Choice):
        return click.Choice(rule.among)
    if isinstance(rule, File):
        return PATH
    if isinstance(rule, Number):
        return float
    if isinstance(rule, Count):
        return int
    return str
