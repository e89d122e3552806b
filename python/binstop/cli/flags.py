"""The flags that several commands share, most of them generated from the library's options."""

import argparse
import contextlib
import glob
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NoReturn

from binstop.core.errors import InputError
from binstop.core.options import Option, OptionGroup, Rule, Settings
from binstop.core.progress import Progress
from binstop.grid.region import Region
from binstop.histogram.tiled import Binned
from binstop.io.cluster import connect
from binstop.io.loading import Loader

_GROUPS: dict[str, type[OptionGroup]] = {"region and grid": Region, "choice of widths": Settings, "stopping rule": Rule}
_SHAPES: dict[str, dict[str, Any]] = {
    "bin": {"action": "append", "type": str, "metavar": "AXIS=MIN,STEP,MAX"},
    "resolution": {"type": str, "metavar": "A,B,...|AXIS=A,...|auto"},
    "q_axes": {"nargs": 3, "type": str.strip, "metavar": "H,K,L"},
    "columns": {"nargs": "+", "type": str, "metavar": "COLUMN"},
    "condition": {"action": "append", "type": str, "metavar": "LOG=TOLERANCE"},
    "feature": {"action": "append", "type": str, "metavar": "'NAME AXIS=MIN:MAX ...'"},
    "planned_angles": {"metavar": "MIN,STEP,MAX"},
    "lattice": {"metavar": "A,B,C,ALPHA,BETA,GAMMA"},
    "u": {"metavar": "H,K,L"},
    "v": {"metavar": "H,K,L"},
    "energy": {"metavar": "AXIS"},
    "chopper": {"metavar": "PACKAGE,HZ"},
    "memory": {"metavar": "SIZE"},
    "accept": {"action": "extend", "metavar": "CHECK"},
}
"""Options that are not written as one list with commas, or whose form needs showing."""


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See '{self.prog} --help'.")


def as_meant(words: Sequence[str]) -> list[str]:
    """Join lists that were typed with spaces after the commas, and keep `-1,1,0` from being taken for a flag."""
    joined: list[str] = []
    for word in words:
        if joined and joined[-1].endswith((",", "=")) and not word.startswith("--"):
            joined[-1] += word
        else:
            joined.append(word)
    return [f" {word}" if re.match(r"-[\d.]", word) else word for word in joined]


def add_options(parser: argparse.ArgumentParser, without: Sequence[str] = ()) -> None:
    """A flag for each option. One that is not given stays out of the namespace."""
    for title, options in _GROUPS.items():
        group = parser.add_argument_group(title)
        for name, option in options.options().items():
            if name not in without:
                flag = f"--{name.replace('_', '-')}"
                group.add_argument(
                    flag, default=argparse.SUPPRESS, help=_help(option), **_shape(option) | _SHAPES.get(name, {})
                )


def _shape(option: Option) -> dict[str, Any]:
    if option.many:
        return {"type": list_of(option.kind), "metavar": "A,B,..."}
    if option.choices:
        return {"type": str.lower if option.kind is str else option.kind, "metavar": "|".join(map(str, option.choices))}
    return {"type": option.kind, "metavar": "NAME" if option.kind is str else "N"}


def _help(option: Option) -> str:
    choices = f" One of {', '.join(option.choices)}." if option.many and option.choices else ""
    default = "" if option.default in (None, ()) else f" Default: {option.default}."
    return f"{option.help}{choices}{default}"


def list_of(kind: type) -> Callable[[str], list[Any]]:
    def parse(text: str) -> list[Any]:
        try:
            return [kind(part) for part in text.replace(",", " ").split()]
        except ValueError:
            raise argparse.ArgumentTypeError(f"'{text.strip()}' is not a list of numbers with commas") from None

    return parse


def given_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The options that were given, checked before any long work begins."""
    given = {
        name: getattr(arguments, name) for group in _GROUPS.values() for name in group.options() if name in arguments
    }
    for group in _GROUPS.values():
        group.pick(given)
    return given


def add_norm(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--norm",
        action="extend",
        type=_matching,
        default=[],
        metavar="FILE",
        help="A normalisation from MDNorm, or a quoted pattern such as 'run*_norm.nxs'. Several are added up.",
    )


def _matching(text: str) -> list[Path]:
    matches = [] if Path(text).exists() else sorted(glob.glob(text))  # noqa: PTH207 (Path.glob takes no absolute pattern)
    return [Path(each) for each in matches or [text]]


def add_data(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="FILE", help="Event or histogram files, which are added up."
    )
    add_norm(parser)
    parser.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="Read the files, and search the tiles of a large grid, on the Dask cluster at this address.",
    )


@contextlib.contextmanager
def loaded(arguments: argparse.Namespace, progress: Progress) -> Iterator[Binned]:
    """The histogram of what `add_data` and `add_options` took. Its tiles can use the cluster while this lasts."""
    options = given_options(arguments)
    with connect(arguments.scheduler) as client:
        loader = Loader(Region.pick(options), Settings.pick(options), client, progress)
        yield loader.load(arguments.files, arguments.norm)


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="Print JSON, for programs.")


def add_report(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--report", type=_page, metavar="FILE.html", help="Write a page with the verdict and its figures."
    )


def _page(text: str) -> Path:
    """The suffix keeps a slip from overwriting a data file."""
    path = Path(text)
    if path.suffix.lower() not in (".html", ".htm"):
        raise argparse.ArgumentTypeError(f"'{text}' must end in .html")
    if not path.parent.is_dir():
        raise argparse.ArgumentTypeError(f"there is no folder '{path.parent}'")
    return path
