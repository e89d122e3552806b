"""Tell Mantid where the two algorithms are, by adding their folder to its properties file."""

import argparse
import contextlib
import os
import re
import shutil
import sys
from pathlib import Path

from binstop.cli.output import warn
from binstop.core.atomic import replacing
from binstop.core.errors import InputError

_KEY = "user.python.plugins.directories"
_USER_FILE = "Mantid.user.properties"
_WINDOWS = os.name == "nt"
_SITE_FILE = Path("/etc/mantid.local.properties")
"""Mantid reads it before the user's file, whose list of folders replaces its own."""
_SETTING = re.compile(rf"^[ \t]*{re.escape(_KEY)}[ \t]*[=:]((?:\\\r?\n|[^\r\n])*)(?:\r?\n|\Z)", re.MULTILINE)
_END = "`"
"""Mantid reads a properties file only up to this character."""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--remove", action="store_true", help="Take the folder out again.")
    parser.add_argument(
        "--file",
        type=Path,
        metavar="FILE",
        help=f"The properties file, such as {_SITE_FILE} for all users. Default: your Mantid.user.properties.",
    )


def run(arguments: argparse.Namespace) -> None:
    path = arguments.file or _user_file()
    copies = _visible_place(path) if _is_hidden(plugin_folder()) else None
    folder = (copies or plugin_folder()).as_posix()
    if re.search(rf"[;,\\{_END}\r\n]", folder):
        raise InputError(
            f"Mantid cannot read the path {folder} from a properties file. "
            "Install binstop under a path without ; , \\ or `, or call binstop.mantid.register() in your scripts."
        )
    text = _read(path)
    inherited = [] if arguments.file else _folders(_read(_SITE_FILE)) or []
    listed = _folders(text)
    before = inherited if listed is None else listed
    others = [each for each in before if each.rstrip("/") not in (folder, plugin_folder().as_posix())]
    if copies:
        _keep_copies(copies, wanted=not arguments.remove)
    if others == before if arguments.remove else folder in (each.rstrip("/") for each in before):
        print(f"Nothing to do: Mantid {'does not load' if arguments.remove else 'already loads'} {folder}")
    else:
        after = others if arguments.remove else [*others, folder]
        _write(path, _with_folders(text, None if after == inherited else after))
        print(f"{'Removed' if arguments.remove else 'Added'} {folder} in {path}. Restart Mantid.")
    if _is_hidden(Path(folder)) and not arguments.remove:
        warn(
            f"Mantid 6.16 and later may skip {folder}, which lies in a hidden folder. If the algorithms do not appear, "
            "call binstop.mantid.register() in your scripts."
        )
    override = Path(os.environ.get("MANTIDPROPERTIES") or path)
    if override.resolve() != path.resolve() and _folders(_read(override)) is not None:
        warn(f"MANTIDPROPERTIES names {override}, whose {_KEY} overrules this. Give that file with --file.")


def plugin_folder() -> Path:
    """Inside the package once it is installed; beside `python/` in a checkout."""
    package = Path(__file__).resolve().parents[1]
    for root in (package, package.parent.parent):
        if (root / "plugins/algorithms/OptimizeBinWidthsMD.py").is_file():
            return root / "plugins/algorithms"
    raise InputError(f"The folder plugins/algorithms is missing from {package}. Install binstop again.")


def _is_hidden(folder: Path) -> bool:
    """Since 6.16, Mantid skips hidden folders; and environments often lie in one, such as .pixi or .conda."""
    return any(part.startswith(".") for part in folder.resolve().parts)


def _visible_place(properties: Path) -> Path | None:
    """For copies of the plugin's two files, which only import the package, and so outlast its upgrades."""
    folders = [properties.resolve().parent] + [Path.home()] * properties.resolve().is_relative_to(Path.home().resolve())
    return next((folder / "binstop-plugins" for folder in folders if not _is_hidden(folder)), None)


def _keep_copies(folder: Path, wanted: bool) -> None:
    for original in plugin_folder().glob("*.py"):
        if wanted:
            _write(folder / original.name, _read(original))
        else:
            with contextlib.suppress(OSError):
                (folder / original.name).unlink()
    if not wanted:
        shutil.rmtree(folder / "__pycache__", ignore_errors=True)
        with contextlib.suppress(OSError):  # It may hold files of the user's.
            folder.rmdir()


def _user_file() -> Path:
    """On Windows it lies beside Mantid.properties: with python.exe after Mantid's installer, and elsewhere in conda."""
    if not _WINDOWS:
        return Path.home() / ".mantid" / _USER_FILE
    for folder in (Path(sys.executable).parent, Path(sys.prefix, "Library", "bin")):
        if (folder / "Mantid.properties").is_file():
            return folder / _USER_FILE
    raise InputError(
        f"There is no Mantid.properties with {sys.executable}. Run this with Mantid's own Python, or name its "
        f"{_USER_FILE} with --file."
    )


def _folders(text: str) -> list[str] | None:
    """Those of the last setting, which is the one that counts; None if there is none."""
    values = _SETTING.findall(text.partition(_END)[0])
    if not values:
        return None
    return [each.strip() for each in re.split("[;,]", re.sub(r"\\\r?\n", "", values[-1])) if each.strip()]


def _with_folders(text: str, folders: list[str] | None) -> str:
    """The text with one setting of these folders in place of its own, or with none."""
    read, end, ignored = text.partition(_END)
    newline = "\r\n" if "\r\n" in text else "\n"
    setting = "" if folders is None else f"{_KEY}={';'.join(folders)}{newline}"
    if matches := list(_SETTING.finditer(read)):
        head, tail = _SETTING.sub("", read[: matches[-1].start()]), read[matches[-1].end() :]
    elif end:  # The line with the backtick must stay whole.
        lines, separator, tail = read.rpartition("\n")
        head = lines + separator
    else:
        head, tail = read + newline * bool(read and not read.endswith("\n")), ""
    return head + setting + tail + end + ignored


def _read(path: Path) -> str:
    try:
        return path.read_bytes().decode(errors="surrogateescape")
    except FileNotFoundError:
        return ""
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error


def _write(path: Path, text: str) -> None:
    with contextlib.suppress(OSError):  # Writing reports it.
        path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as file:
        file.write(text.encode(errors="surrogateescape"))
