"""From played steps to means, paired differences and their intervals."""
