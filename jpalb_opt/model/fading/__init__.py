"""From a network's gains to the coefficients of its Problem, averaged over the fading."""
