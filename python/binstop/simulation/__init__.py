"""Simulated rotation scans whose true intensity is known, for the demo, the tests and the studies."""

from binstop.simulation.samples import SAMPLES
from binstop.simulation.scan import Scan

__all__ = ["SAMPLES", "Scan"]
