"""Write a simulated run as a reduction to NXSPE does."""

import os

import numpy as np

from binstop.core.arrays import Floats
from binstop.simulation.counted import CountedRun
from binstop.simulation.nexus import creating, group, put, put_all


def write_nxspe(
    path: str | os.PathLike[str], run: CountedRun, *, edges: Floats | None = None, psi: bool = True, name: str = "NXSPE"
) -> None:
    """Intensities are for each µAh and meV, and NaN where masked. Q is always in the Inelastic convention.

    Parameters
    ----------
    edges
        Of the energy bins. By default there are 3.5 to a resolution, as on the experiment's grid.
    psi
        Whether the file says the sample's angle. That of a powder never does.
    name
        Of the instrument. Mantid's LoadNXSPE takes only those of real instruments, and this placeholder.
    """
    instrument, pixels = run.instrument, run.instrument.pixels
    edges = instrument.edges[::2] if edges is None else np.asarray(edges, float)
    where = np.searchsorted(pixels.numbers, run.detector), run.energy
    signal, variance = (
        np.histogram2d(*where, (np.arange(len(pixels.numbers) + 1), edges), weights=weights)[0]
        for weights in (run.weight.astype(float), np.square(run.weight, dtype=float))
    )
    scale = np.where(np.isin(pixels.numbers, run.masked), np.nan, 1.0)[:, np.newaxis] / (run.charge * np.diff(edges))
    with creating(path) as file:
        entry = group(file, f"{instrument.name}{run.logs.get('run_number') or ''}", "NXentry")
        put(entry, "definition", "NXSPE", version="1.3")
        put(entry, "program_name", "binstop")
        info = group(entry, "NXSPE_info", "NXcollection")
        put(info, "fixed_energy", instrument.incident_energy, units="meV")
        put(info, "psi", run.angles[0] if psi and run.ub is not None else np.nan, units="degrees")
        put(info, "ki_over_kf_scaling", 1)
        data = group(entry, "data", "NXdata")
        put(data, "data", signal * scale, axes="polar:energy", signal=1)
        put(data, "energy", edges, units="meV")
        put_all(data, error=np.sqrt(variance) * scale, polar=pixels.polar, azimuthal=pixels.azimuthal)
        # As for a square pixel of the same solid angle.
        side = np.degrees(np.sqrt(pixels.steradians))
        put_all(
            data, distance=pixels.distances, polar_width=side, azimuthal_width=side / np.sin(np.radians(pixels.polar))
        )
        details = group(entry, "instrument", "NXinstrument")
        put(details, "name", name, short_name=name)
        put(details, "run_number", run.logs.get("run_number") or "0")
        put(group(details, "fermi", "NXfermi_chopper"), "energy", instrument.incident_energy)
        group(entry, "sample", "NXsample")
