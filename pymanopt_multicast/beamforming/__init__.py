"""Networks, their max-min problem, the compiled optimizer and the bound."""
