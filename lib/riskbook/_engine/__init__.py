"""The parts of `riskbook.montecarlo`."""
