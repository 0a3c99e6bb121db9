"""Records to nests."""
