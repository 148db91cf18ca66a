"""Losses, penalties, surrogates and finite sums; knows no solver. Private."""
