"""The parts of a stability selection."""
