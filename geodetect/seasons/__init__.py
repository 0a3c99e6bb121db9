"""Several surveys of the same ground: links between their nests, and what has changed."""
