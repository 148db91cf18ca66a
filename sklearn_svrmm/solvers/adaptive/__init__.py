"""The adaptive schedule: working sets, rounds and their safeguard. Private."""
