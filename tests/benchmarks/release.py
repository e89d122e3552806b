"""The first release, to measure against."""

import io
import subprocess
import tarfile
from pathlib import Path

_FIRST_RELEASE = "9c37694"


def unpack_release(folder):
    """Take the first release from git, as the package `first_release`. Returns the folder that holds it."""
    command = "git", "archive", f"{_FIRST_RELEASE}:python/binstop"
    archive = subprocess.run(command, cwd=Path(__file__).parents[2], check=True, stdout=subprocess.PIPE).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        for member in files:
            if member.isfile():
                path = folder / "first_release" / member.name
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(files.extractfile(member).read().replace(b"binstop", b"first_release"))
    return str(folder)
