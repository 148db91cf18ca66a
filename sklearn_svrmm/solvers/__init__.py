"""The paper's loop, its gradient estimates and the adaptive schedule. Private."""
