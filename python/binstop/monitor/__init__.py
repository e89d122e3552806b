"""The state of a running experiment."""
