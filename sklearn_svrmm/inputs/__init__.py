"""The caller's data and per-column settings, checked once and made into a task. Private."""
