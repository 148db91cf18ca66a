"""A raw table's columns as blocks of weights, their pairs, and the fitted shapes. Private."""
