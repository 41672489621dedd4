"""The `fscre` command. Nothing heavy is imported until a command runs."""

from __future__ import annotations

import os
from importlib import import_module
from typing import Any

import click

from fscre._version import __version__
from fscre.cli.environment import prepare_environment
from fscre.core.errors import InputError
from fscre.core.wording import at_the_shell
from fscre.io.output_files import OutOfSpaceError

_COMMANDS = ("run", "contrast", "inspect", "predict", "validate", "merge")


class _BadInput(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    """Finds each command in the module of its name, and turns errors into messages and exit statuses."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module = import_module(f"fscre.cli.{cmd_name}")
        return getattr(module, cmd_name)

    @at_the_shell()
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit, click.Abort, BrokenPipeError):
            raise
        except InputError as error:
            raise _BadInput(str(error)) from error
        except OutOfSpaceError as error:
            raise click.ClickException(str(error)) from error
        except Exception as error:
            if os.environ.get("FSCRE_DEBUG"):
                raise
            message = f"{type(error).__name__}: {error}\nSet FSCRE_DEBUG=1 to see where this happened."
            raise click.ClickException(message) from error


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="fscre")
def main() -> None:
    """Predict proteins from matched RNA, and see which few genes do it and how stably."""
    prepare_environment()
