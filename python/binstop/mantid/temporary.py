"""A workspace as a temporary file. Python cannot read its events otherwise, and a state keeps its runs as files."""

import re
import shutil
from pathlib import Path

from mantid.api import Algorithm, IMDEventWorkspace, MatrixWorkspace

from binstop.core.errors import InputError
from binstop.grid.region import Region
from binstop.io.formats import open_all
from binstop.io.kept_spectra import write_spectra
from binstop.io.kept_vanadium import add_vanadium
from binstop.io.source import EventSource
from binstop.io.spill import Folder
from binstop.mantid.framework import READING, reporter, run_child
from binstop.mantid.mdnorm import by_detector
from binstop.mantid.properties import blaming
from binstop.mantid.spectra import spectra_of


class TemporaryCopy:
    """The file is written when it is first opened, and removed by `close`."""

    def __init__(
        self, algorithm: Algorithm, workspace: IMDEventWorkspace | MatrixWorkspace, vanadium: MatrixWorkspace | None
    ) -> None:
        self._algorithm, self._workspace, self._vanadium = algorithm, workspace, vanadium
        self._folder: Folder | None = None
        self.path: Path | None = None
        self.failure = ""
        """Why there is no copy of the events."""

    def open(self, region: Region) -> EventSource | None:
        """None for events that cannot be saved. They can still be binned."""
        if not (self.path or self.failure):
            reporter(self._algorithm, READING)(0.0, "Saving a copy")
            is_events = isinstance(self._workspace, IMDEventWorkspace)
            self.path = self._save_events() if is_events else self._save_spectra(region)
        if self.path is None:
            return None
        (source,) = open_all([self.path], region)
        assert isinstance(source, EventSource)
        return source

    def _new_path(self) -> Path:
        """A state shows the file's name, so it is the workspace's."""
        self._folder = Folder()
        return self._folder.path / (re.sub(r"[^\w.-]", "_", self._workspace.name() or "workspace")[:100] + ".nxs")

    def _save_events(self) -> Path | None:
        try:
            path = self._new_path()
            size = self._workspace.getNPoints() * 4 * (self._workspace.getNumDims() + 5)
            if shutil.disk_usage(path.parent).free < 1.2 * size:
                raise OSError(f"{path.parents[1]} has no room for {size / 1e9:.2g} GB; TMPDIR chooses another folder")
            run_child(self._algorithm, "SaveMD", InputWorkspace=self._workspace, Filename=str(path))
            open_all([path], Region())
        except Exception as error:  # Mantid's have many types.
            self.failure = str(error).strip().partition("\n")[0].rstrip(".") or type(error).__name__
            self.close()
            return None
        if self._vanadium is not None:
            with blaming("SolidAngleWorkspace"):
                add_vanadium(path, *by_detector(self._vanadium))
        return path

    def _save_spectra(self, region: Region) -> Path:
        path = self._new_path()
        try:
            write_spectra(path, spectra_of(self._workspace, region))
        except OSError as error:
            raise InputError(f"{path} cannot be written ({error}). Set TMPDIR to a folder with room.") from error
        return path

    def close(self) -> None:
        if self._folder:
            self._folder.remove()
