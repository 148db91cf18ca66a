"""scikit-learn's side: validation, labels, tags and fitted attributes. Private."""
