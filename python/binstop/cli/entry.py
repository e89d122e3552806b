"""Run a command, and turn whatever is the user's to mend into one message."""

import atexit
import contextlib
import gc
import importlib
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence

from threadpoolctl import threadpool_limits

from binstop import __version__
from binstop.cli.flags import Parser, as_meant
from binstop.cli.output import warn
from binstop.core.errors import InputError

_COMMANDS = ("demo", "info", "optimize", "replay", "update", "watch", "status", "install")
_BAD_INPUT, _INTERRUPTED = 2, 130
_FULL_COLLECTION_EVERY = 100


def build_parser(words: Sequence[str] = ()) -> Parser:
    """If the words begin with a command, only that one is imported."""
    parser = Parser(prog="binstop", description="Optimal bin widths for neutron event data, and when to stop counting.")
    parser.add_argument("--version", action="version", version=f"binstop {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name in [name for name in _COMMANDS if name in words[:1]] or _COMMANDS:
        module = importlib.import_module(f"binstop.cli.{name}")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.configure(command)
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Returns the exit status: 0 whatever the verdict, 2 for bad input."""
    if argv is None:
        _spare_the_collector()
        _keep_blas_to_one_thread()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace", line_buffering=True)
    try:
        with _terminating_cleanly():
            words = as_meant(sys.argv[1:] if argv is None else argv)
            arguments = build_parser(words).parse_args(words)
            arguments.run(arguments)
    except InputError as error:
        warn(str(error))
        return _BAD_INPUT
    except MemoryError:
        warn("The memory ran out. Narrow the region, take larger steps, or integrate an axis.")
        return _BAD_INPUT
    except KeyboardInterrupt:
        warn("Interrupted.")
        return _INTERRUPTED
    except BrokenPipeError:  # The reader, such as head, has seen enough. Keep the flush at exit from failing too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def _spare_the_collector() -> None:
    """The process is binstop's own. Its old objects are nearly all the libraries', and seldom garbage."""
    gc.set_threshold(*gc.get_threshold()[:2], _FULL_COLLECTION_EVERY)
    atexit.register(gc.freeze)


def _keep_blas_to_one_thread() -> None:
    """The matrices are small, and BLAS's spare threads spin on every core after each call."""
    threadpool_limits(1, "blas")
    os.putenv("OPENBLAS_NUM_THREADS", "1")  # For SciPy's copy, which loads later. A command at a stop does not get it.


@contextlib.contextmanager
def _terminating_cleanly() -> Iterator[None]:
    """A batch system ends a job with SIGTERM. As an interrupt, that leaves no temporary files behind."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before or signal.SIG_DFL)
