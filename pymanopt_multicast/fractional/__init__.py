"""Max-min ratios, and the smooth problems that stand in for them."""
