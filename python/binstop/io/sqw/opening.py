"""Read a Horace file's header, in whichever version."""

from pathlib import Path

from binstop.core.errors import InputError
from binstop.grid.region import Region
from binstop.io.histogram_file import HistogramFile
from binstop.io.source import EventSource
from binstop.io.sqw import version2, version4
from binstop.io.sqw.cursor import reading
from binstop.io.sqw.image import image_file
from binstop.io.sqw.pixels import pixel_source

SIGNATURE = b"\x06\0\0\0horace"


def open_sqw(path: Path, region: Region) -> EventSource | HistogramFile:
    """The pixels if it has any, and else the image."""
    with reading(path) as cursor:
        cursor.seek(len(SIGNATURE))
        version = round(float(cursor.array("<f8", 1)[0]), 6)
        has_pixels, _ = cursor.integer() == 1, cursor.integer()
        if version in version2.VERSIONS:
            contents = version2.read_contents(cursor, version, has_pixels)
        elif version in version4.VERSIONS:
            contents = version4.read_contents(cursor, has_pixels)
        else:
            raise InputError(
                f"{path} is a Horace file of version {version:g}, and only versions 2, 3.0 to 3.3 and 4 are known. "
                "Read it in Horace 3 or 4, and save it again."
            )
        kind = f"Horace file, version {version:g}"
        if not has_pixels:
            return image_file(path, kind, contents.image)
        return pixel_source(path, kind, contents, cursor, own_axes=not region.q_axes)
