"""A result for people and for programs: text, JSON, figures and a page."""

import logging

# Without a handler, matplotlib's notes on its font cache go to stderr, which facilities take for a failed run.
logging.getLogger("matplotlib").addHandler(logging.NullHandler())
