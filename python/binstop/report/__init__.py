"""A result for people and for programs: text, JSON, figures and a page."""
