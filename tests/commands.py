"""Run the `binstop` command, here or in a process of its own."""

import contextlib
import io
import json
import subprocess
import sys

from binstop.cli import main


def call(*words):
    """The exit status, stdout and stderr."""
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
        status = main([str(word) for word in words])
    return status, out.getvalue(), err.getvalue()


def printed(*words):
    status, out, err = call(*words)
    assert (status, err) == (0, "")
    return out


def as_json(*words):
    return json.loads(printed(*words, "--json"))


def refusal(*words):
    """The one message of a command that must end with status 2."""
    status, out, err = call(*words)
    assert (status, out, err.count("\n")) == (2, "", 1)
    return err


def start(*words, prelude="", **options):
    """A process, which runs the Python in `prelude` first. It heeds an interrupt, even if the tests ignore them."""
    heed = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    code = f"{heed}\n{prelude}\nimport sys\nfrom binstop.cli import main\nsys.exit(main())"
    command = [sys.executable, "-c", code, *map(str, words)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def finish(process):
    try:
        out, err = process.communicate(timeout=300)
    finally:
        process.kill()
    return process.returncode, out, err
