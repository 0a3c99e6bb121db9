"""The closed-population family: M0, Mt, Mb, Mh, their combinations, and auto."""
