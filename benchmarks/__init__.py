"""Each module in this folder is a command: ``python -m benchmarks.NAME``."""
