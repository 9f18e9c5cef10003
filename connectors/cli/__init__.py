"""The `fpopstream` command."""

import logging
import re
import sys
import threading
import traceback
from typing import Any

import click

import fpopstream as fp
from fpopstream.connectors.core.descriptors import raise_descriptor_limit
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.secrets import redact, redact_mistyped
from fpopstream.connectors.core.text import printable
from fpopstream.connectors.sinks.stdout import discard_stdout

from .commands.backup import backup, restore
from .commands.demo import demo
from .commands.estimate import estimate
from .commands.events import events
from .commands.forget import forget
from .commands.graph import graph
from .commands.inspect import inspect
from .commands.keygen import keygen
from .commands.path import path
from .commands.prune import prune
from .commands.publish import publish
from .commands.replay import replay
from .commands.segment import segment
from .commands.simulate import simulate
from .commands.streams import streams
from .commands.view import view
from .commands.watch import watch

EXTRA_ADDRESS = re.compile(r"://\S*[^\s)]")  # click lists the arguments in parentheses


class PrintableFormatter(logging.Formatter):
    """Escapes control characters in every log line, whichever name or path brought them there."""

    def format(self, record: logging.LogRecord) -> str:
        return redact(super().format(record))

    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(record.message)


def print_traceback(*exc_info: Any) -> None:
    sys.stderr.write(redact("".join(traceback.format_exception(*exc_info))))


class ErrorHandlingGroup(click.Group):
    """Turns every expected error into one line and an exit status."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:  # the next program in the pipe has exited, which is no error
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
    commands=[
        demo,
        watch,
        replay,
        segment,
        path,
        estimate,
        inspect,
        publish,
        view,
        events,
        streams,
        forget,
        prune,
        backup,
        restore,
        graph,
        keygen,
        simulate,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="fpopstream")
def main() -> None:
    """Exact changepoint detection on live data. Start with `fpopstream demo`."""
    handler = logging.StreamHandler()
    handler.setFormatter(PrintableFormatter())
    logging.basicConfig(handlers=[handler])
    sys.excepthook = print_traceback
    threading.excepthook = lambda failure: print_traceback(*failure[:3])
    logging.getLogger("fpopstream").setLevel(logging.INFO)
    raise_descriptor_limit()
    if sys.stdout is None and click.get_current_context().invoked_subcommand != "publish":
        raise ConnectorError("standard output is closed")
