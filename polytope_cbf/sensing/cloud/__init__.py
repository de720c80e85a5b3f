"""From a cloud of points to returns, seen space and the sensor's health."""
