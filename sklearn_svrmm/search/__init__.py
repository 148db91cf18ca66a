"""Cross-validation: folds, scores, tracks, when to stop and what to choose. Private."""
