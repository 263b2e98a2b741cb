"""Models of returns. The public ones are exported by `riskbook` itself."""
