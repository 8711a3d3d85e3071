"""Answers without sampling: Markov chains, the master equation and the mean field."""
