"""A Workspace2D in energy transfer, as the run by detector and energy that an NXSPE file would hold."""

import contextlib
import functools

import numpy as np
from mantid.api import MatrixWorkspace

from binstop.core.arrays import Floats
from binstop.core.errors import InputError
from binstop.grid.projection import ub_from
from binstop.grid.region import Region
from binstop.io.source import EventSource
from binstop.io.spectra import ENERGY, Q_SAMPLE, Spectra, energy_edges
from binstop.mantid.workspaces import provenance_of, rotation_of
from binstop.runs.geometry import Detectors
from binstop.runs.logs import positive
from binstop.runs.provenance import Provenance


def spectra_of(workspace: MatrixWorkspace, region: Region) -> Spectra:
    """Only its header is read. The user's psi takes the place of its goniometer."""
    _require_energy_by_detector(workspace)
    provenance, label = provenance_of(workspace, region.logs), workspace.name() or "the workspace"
    (run,), rows = provenance.runs, workspace.getNumberHistograms()
    if not (incident_energy := positive(run.log("ei"))):
        raise InputError("This has no incident energy. Add the log Ei, or reduce the run with DgsReduction.")
    edges = energy_edges(label, workspace.getAxis(0).extractValues(), workspace.blocksize())
    cells = functools.cache(functools.partial(_cells, workspace, edges))
    ub = provenance.ub
    if ub and provenance.q_convention == "Crystallography":  # Spectra have Q = ki − kf, which this reverses.
        ub = tuple(map(tuple, np.negative(ub).tolist()))
    return Spectra(
        label=label,
        kind="Workspace2D in energy transfer",
        run=run._replace(angle=run.angle or 0.0),
        incident_energy=incident_energy,
        edges=edges,
        rows=rows,
        detectors=functools.partial(_detectors, workspace),
        read=lambda part: (cells()[0][part], cells()[1][part]),
        goniometer=None if region.psi else rotation_of(workspace),
        ub=ub,
    )


def spectra_header(workspace: MatrixWorkspace, region: Region) -> EventSource:
    """The axes that its pixels will have."""
    spectra = spectra_of(workspace, region)
    ub = ub_from(region.lattice, region.u, region.v) or spectra.ub
    return EventSource(
        label=spectra.label,
        kind=spectra.kind,
        dimensions=(*Q_SAMPLE, ENERGY) if ub else (ENERGY._replace(name="|Q|", units="Angstrom^-1"), ENERGY),
        readers=(),
        provenance=Provenance(runs=(spectra.run,), ub=ub),
    )


def _require_energy_by_detector(workspace: MatrixWorkspace) -> None:
    with contextlib.suppress(AttributeError, IndexError):  # A single value has no axes.
        if workspace.getAxis(0).getUnit().unitID() == "DeltaE":
            if not workspace.getAxis(1).isSpectra():
                raise InputError("This is no longer by detector. Give the workspace from before SofQW or the like.")
            run = workspace.run()
            if run.hasProperty("deltaE-mode") and run.getProperty("deltaE-mode").value == "Indirect":
                raise InputError("This is of indirect geometry. Convert it with ConvertToMD, and give that.")
            return
    raise InputError(
        f"This is a {workspace.id()}, not an MD workspace. Convert it to energy transfer first, as DgsReduction does "
        "with raw events; then it is taken as it is."
    )


def _detectors(workspace: MatrixWorkspace) -> Detectors:
    """They bear their spectrum numbers. Monitors, and spectra without a detector, have no direction."""
    spectra, rows = workspace.spectrumInfo(), workspace.getNumberHistograms()
    places = np.full((rows, 4), np.nan)
    for row in range(rows):
        if spectra.hasDetectors(row) and not spectra.isMonitor(row):
            position = spectra.position(row) - spectra.samplePosition()
            # The middle of a ring lies on the beam, so the scattering angle is not that of the position.
            places[row] = spectra.twoTheta(row), position.X(), position.Y(), spectra.l2(row)
    if np.isnan(places).all():
        raise InputError("This workspace has no detectors. Use LoadInstrument first.")
    numbers = np.array(workspace.getAxis(1).extractValues(), np.int64)
    if not (np.diff(numbers) > 0).all():
        numbers = np.arange(1, rows + 1)
    polar, left, up, distances = places.T
    return Detectors.from_angles(numbers, np.degrees(polar), np.degrees(np.arctan2(up, left)), distances)


def _cells(workspace: MatrixWorkspace, edges: Floats) -> tuple[Floats, Floats]:
    """Intensities and their errors, with NaN where masked. Counts in unequal bins are made comparable."""
    if np.ptp(workspace.extractX(), axis=0).any():
        raise InputError("The spectra have different energy bins. Use Rebin first.")
    spectra, rows = workspace.spectrumInfo(), range(workspace.getNumberHistograms())
    live = [spectra.hasDetectors(row) and not (spectra.isMonitor(row) or spectra.isMasked(row)) for row in rows]
    intensities, errors = workspace.extractY(), workspace.extractE()
    for array in (intensities, errors):
        array[np.logical_not(live)] = np.nan
        if workspace.isHistogramData() and not workspace.isDistribution():
            array *= np.median(np.diff(edges)) / np.diff(edges)
    return intensities, errors
