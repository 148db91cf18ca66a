"""The nine methods: their gradient estimates, centres and surrogates. Private."""
