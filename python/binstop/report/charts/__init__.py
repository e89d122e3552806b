"""Each figure is described once, as a `Chart`. `svg` draws that for the page, and `canvas` with matplotlib."""
