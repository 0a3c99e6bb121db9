"""What affects detection, among the nests that were seen."""
