"""How the data were measured: detectors, angles, conditions and exposure."""
