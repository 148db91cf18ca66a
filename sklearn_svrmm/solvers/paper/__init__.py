"""The printed loop, and its step search. Private."""
