"""Spikes, shifts, episodes, launches and stops: finding them, and a stage around a model that allows for them."""
