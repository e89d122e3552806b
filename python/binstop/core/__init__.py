"""The method, on arrays: no files, no printing, no Mantid."""
