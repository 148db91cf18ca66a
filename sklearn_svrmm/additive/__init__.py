"""The fit of an additive model, by backfitting and each term's evidence. Private."""
