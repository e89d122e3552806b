"""An estimate of the instrument's resolution along each axis, for those who do not know it."""
