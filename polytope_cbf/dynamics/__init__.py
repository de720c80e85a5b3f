"""Motion models, and forecasts of a base that follows its commands."""
