"""What an allocation delivers in the fading: outage, packet error and detection."""
