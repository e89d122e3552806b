"""Optimal bin widths for neutron event data, and when to stop counting."""

__version__ = "0.1.0"
