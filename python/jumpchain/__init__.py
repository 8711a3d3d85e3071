"""Simulation and analysis of continuous-time Markov population models."""

from jumpchain.errors import ModelError, SimulationError

__all__ = ["ModelError", "SimulationError"]
