"""The group of all commands, with what they share: the log, and how an error is shown."""

import importlib
import logging
import re
import sys
import threading
import traceback
from collections.abc import Iterator, MutableMapping
from typing import Any

import click

import fpopstream as fp
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.network.secrets import redact, redact_mistyped
from fpopstream.connectors.core.system.descriptors import raise_descriptor_limit

from .commands import COMMANDS
from .startup import starting_up

EXTRA_ADDRESS = re.compile(r"://\S*[^\s)]")  # click lists the arguments in parentheses


def printable(text: str) -> str:
    from fpopstream.connectors.core.text import printable  # which loads the library, and numpy

    return printable(text)


class PrintableFormatter(logging.Formatter):
    """Escapes control characters in every log line, whichever name or path brought them there."""

    def format(self, record: logging.LogRecord) -> str:
        return redact(super().format(record))

    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(record.message)


def print_traceback(*exc_info: Any) -> None:
    sys.stderr.write(redact("".join(traceback.format_exception(*exc_info))))


class LazyCommands(MutableMapping[str, click.Command]):
    """The commands by name. Each is imported when it is first looked up."""

    def __init__(self) -> None:
        self._commands: dict[str, click.Command | None] = dict.fromkeys(COMMANDS)

    def __getitem__(self, name: str) -> click.Command:
        if (command := self._commands[name]) is None:
            with starting_up():
                module = importlib.import_module(f".commands.{COMMANDS[name][0]}", __package__)
            command = self._commands[name] = getattr(module, name)
        return command

    def __setitem__(self, name: str, command: click.Command) -> None:
        self._commands[name] = command

    def __delitem__(self, name: str) -> None:
        del self._commands[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._commands)

    def __len__(self) -> int:
        return len(self._commands)


class ErrorHandlingGroup(click.Group):
    """Turns every expected error into one line and an exit status."""

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, summary) in COMMANDS.items()])

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:  # the next program in the pipe has exited, which is no error
            from fpopstream.connectors.sinks.stdout import discard_stdout

            discard_stdout()
            return None
        except (ConnectorError, fp.ModelError, fp.DataError, fp.StateError, OSError) as error:
            raise click.ClickException(printable(redact(str(error)))) from None
        except click.UsageError as error:  # which may repeat an argument
            message = error.format_message()
            if message.startswith("Got unexpected extra argument"):
                message = EXTRA_ADDRESS.sub(lambda match: redact_mistyped(match[0]), message)
            elif printable(redact(error.message)) == error.message:
                raise
            raise click.UsageError(printable(redact(message)), error.ctx) from None
        except MemoryError:
            raise click.ClickException("out of memory") from None


@click.group(
    cls=ErrorHandlingGroup,
    commands=LazyCommands(),
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="fpopstream")
def main() -> None:
    """Find changepoints: the moments at which a signal shifts, trends, grows noisy or freezes.

    Start with `fpopstream demo`. Then give a file of yours to `segment`, or a live feed to `watch`.
    Neither needs any settings. `fpopstream COMMAND --help` describes a command.
    """
    handler = logging.StreamHandler()
    handler.setFormatter(PrintableFormatter())
    logging.basicConfig(handlers=[handler])
    sys.excepthook = print_traceback
    threading.excepthook = lambda failure: print_traceback(*failure[:3])
    logging.getLogger("fpopstream").setLevel(logging.INFO)
    raise_descriptor_limit()
    if sys.stdout is None and click.get_current_context().invoked_subcommand != "publish":
        raise ConnectorError("standard output is closed")
