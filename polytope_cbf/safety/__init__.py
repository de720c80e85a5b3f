"""The filters: settings, steering, stop check and result."""
