"""The parts of `statecast forecast`."""
