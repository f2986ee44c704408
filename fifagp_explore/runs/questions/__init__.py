"""What a fit says beyond its curve: forecasts, rates, totals, means over areas, and where to measure next."""
