"""A policy's exact cost and mistakes, from the Markov chain that it makes of a problem."""
