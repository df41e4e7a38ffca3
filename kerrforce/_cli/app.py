"""The program: its commands, and the exit status of each kind of failure."""

import atexit
import gc
import logging
import sys
from typing import Annotated

import typer
from typer import Option

from kerrforce._version import VERSION
from kerrforce.source.errors import Fault, InputError, NotFinite, OutOfMemory, Unfinished

from . import inspirals, runs, studies, supervision, tools
from .terminal import BAD_INPUT, FAILED, UNFINISHED, Notes, escape_what_cannot_be_shown, say

_OBJECTS_BETWEEN_COLLECTIONS = 50_000  # imports make many objects, and next to no garbage

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
_COMMANDS = runs.init, runs.run, runs.fluxes, runs.report, runs.plot, studies.converge, studies.sweep
for command in *_COMMANDS, studies.table, inspirals.emri, inspirals.inspiral, tools.params, tools.regularize:
    app.command()(command)


@app.callback(invoke_without_command=True)
def _options(version: Annotated[bool, Option("--version", help="Print the version.")] = False) -> None:
    """The self-force on a scalar charge orbiting a Kerr black hole.

    Exit status: 0 done; 2 bad input; 3 unfinished, run it again; 1 anything else.
    """
    if version:
        print(f"kerrforce {VERSION}")
        raise typer.Exit


def script() -> None:
    """The command as a process of its own."""
    supervision.owns_process = True
    escape_what_cannot_be_shown()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # the last collection would only delay the exit
    main()


def main() -> None:
    logging.getLogger("kerrforce").addHandler(Notes())
    try:
        app(prog_name="kerrforce")
    except (InputError, NotFinite, Fault) as error:
        say(f"Error: {error}")
        sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
    except MemoryError as error:
        say(f"Error: {error if isinstance(error, OutOfMemory) else 'Out of memory. Give the command more of it.'}")
        sys.exit(FAILED)
    except Unfinished as error:
        say(str(error))
        sys.exit(UNFINISHED)
    except OSError as error:
        place = f"cannot write {error.filename}: " if error.filename else ""
        say(f"Error: {place}{error.strerror or error}. Mend that, and run the same command again.")
        sys.exit(FAILED)
