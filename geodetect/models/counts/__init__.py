"""Models of counts per plot, for which nests need not be matched between observers."""
