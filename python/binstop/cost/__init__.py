"""Summed-area tables, and the two costs."""
