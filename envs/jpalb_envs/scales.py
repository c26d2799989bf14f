"""How the observation brings each quantity into [-1, 1]. Stored agents depend on these numbers."""

# A ratio in dB is stored as (dB - centre) / span, and clipped.
SIGNAL_CENTRE_DB = 20.0
SIGNAL_SPAN_DB = 60.0
LEAK_SPAN_DB = 40.0
SINR_SPAN_DB = 30.0
# The sensing margin m has either sign, and is stored as asinh(m / knee) / span.
MARGIN_KNEE = 0.1
MARGIN_SPAN = 10.0
