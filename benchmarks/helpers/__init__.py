"""What the benchmarks share: data, clocks, folds and reports."""
