"""From a fan of ranges to returns, seen space and the sensor's health."""
