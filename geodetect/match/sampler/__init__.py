"""The posterior of the matching, by Markov chain Monte Carlo. It sees arrays, not tables."""
